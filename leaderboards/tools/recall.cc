#include "rollmark/leaderboards/tools/recall.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

int64_t WholeOf(const char* key, const Tag& tag, int64_t low, int64_t high) {
  const auto* number = std::get_if<int64_t>(&tag);
  if (number == nullptr || *number < low || *number > high)
    throw InputError("the result: {}: must be a whole number from {} to {}", key, low, high);
  return *number;
}

void TrainAgain(Recalled& recalled, const Registry& registry) {
  const Result& result = recalled.result;
  const Agent& agent = AgentOf(result, registry);
  RunSettings settings = SettingsOf(result, agent);
  settings.train_only = agent.plugin_hash.empty();  // The built-in agents are known to repeat.
  const Job job(agent, recalled.task, settings);
  if (result.seconds > 2) {
    fmt::print(
        stderr,
        "The policy of {} is not stored, so it is trained again. The first time took {:.0f} s.\n",
        Printable(Title(job)), result.seconds);
  }
  const Result again = Run(job);
  if (!again.policy) throw InputError("{} left no policy: {}", Title(job), again.reason);
  // The settings of a first revision give its bits.
  if (result.agent_revision != agent.revision && result.agent_revision != 1) {
    fmt::print(stderr, "Warning: {} has changed since that run, so its policy may differ.\n",
               Printable(agent.name));
  }
  if (!settings.train_only && again.evaluation.digest != result.evaluation.digest) {
    fmt::print(stderr,
               "Warning: {} has made another policy this time, which costs {:.6g}, not {:.6g}.\n",
               Printable(agent.name), again.evaluation.cost, result.evaluation.cost);
  }
  recalled.policy = again.policy;
  recalled.stored = {.policy = again.policy->Save(),
                     .plans = agent.track == Track::kPlanning,
                     .seed = settings.seed,
                     .engine = again.engine};
}

}  // namespace

const Agent& AgentOf(const Result& stored, const Registry& registry) {
  try {
    return registry.FindAgent(stored.agent);
  } catch (const InputError&) {
    if (stored.plugin.empty()) throw;
    throw InputError(
        "the agent '{}' is from the plugin {}. If you trust that, pass it with --plugin, or in "
        "Python "
        "with plugins=",
        stored.agent, stored.plugin);
  }
}

RunSettings SettingsOf(const Result& stored, const Agent& agent) {
  if (!stored.changed_options)
    throw InputError("the result: the key 'changed_options' is required");
  RunSettings settings{.seed = static_cast<uint64_t>(WholeOf("seed", stored.seed, 0, kLargestSeed)),
                       .budget = WholeOf("budget", stored.budget, 1, kLargestBudget),
                       .options = TypedOptions(*stored.changed_options),
                       .robustness = stored.robustness.has_value(),
                       .engine = stored.engine,
                       .thorough_sweep = stored.robustness && stored.robustness->thorough};
  if (stored.agent_revision == 1)
    settings.options.insert(agent.first_defaults.begin(), agent.first_defaults.end());
  if (stored.test_seed != Tag())
    settings.test_seed = WholeOf("test_seed", stored.test_seed, 0, kLargestSeed);
  return settings;
}

std::string TaskAddress(const Result& result) {
  return Catalog::Address(result.task, result.versions ? TagText(result.versions->task) : "");
}

Task FindTask(const Result& result, const fs::path& file, const Catalog& catalog) {
  const std::string& name = result.task;
  const auto known = [&](const Catalog::Entry& task) { return task.name == name; };
  if (result.task_file.empty() ||
      std::any_of(catalog.tasks().begin(), catalog.tasks().end(), known))
    return catalog.Load(TaskAddress(result));

  const fs::path named = result.task_file;
  std::vector<fs::path> folders;
  for (fs::path folder = fs::absolute(file); folder.has_relative_path();)
    folders.push_back(folder = folder.parent_path());
  folders.push_back(fs::current_path());
  std::optional<Task> nearest;
  for (const fs::path& folder : folders) {
    if (std::error_code ignored; !fs::exists(folder / named, ignored)) continue;
    Task task = catalog.Load(folder / named);
    if (task.task_hash == result.hashes.task) return task;
    if (!nearest) nearest = std::move(task);
  }
  if (!nearest)
    throw InputError("its task file {} was not found; pass it with --task-files, or --task",
                     named.string());
  return *nearest;
}

/// Results that others wrote have no hashes, and one of another engine has another model's.
Task TaskAsItWas(const Result& result, const fs::path& file, const std::string& named,
                 const Catalog& catalog) {
  if (!named.empty()) return catalog.Load(named);
  Task task = result.task_file.empty() || !fs::exists(result.task_file)
                  ? FindTask(result, file, catalog)
                  : catalog.Load(result.task_file);
  if (task.task_hash != result.hashes.task) task = FindTask(result, file, catalog);
  if (task.task_hash == result.hashes.task) return task;
  throw InputError(
      "the task '{}' has changed since this run. To use the policy on it all the same, or on the "
      "old file, name that file with --task, or in Python with task=",
      result.task);
}

Recalled Recall(Result result, const fs::path& file, const std::string& task,
                const Registry& registry, const Catalog& catalog) {
  if (WentWrong(result.status) || result.status == Status::kNotApplicable)
    throw InputError("a run that is {} has no policy", StatusName(result.status));
  Recalled recalled{.task = TaskAsItWas(result, file, task, catalog)};
  recalled.known = recalled.task.problem();
  recalled.result = std::move(result);
  const fs::path beside = fs::path(file).replace_extension(".policy");
  if (std::error_code ignored; file.extension() != ".json" || !fs::exists(beside, ignored)) {
    TrainAgain(recalled, registry);
    return recalled;
  }
  recalled.stored = ReadPolicy(beside);
  recalled.known = recalled.stored.AsKnown(recalled.known);
  if (recalled.stored.policy.kind.starts_with("plugin:")) AgentOf(recalled.result, registry);
  recalled.policy = registry.LoadPolicy(recalled.stored.policy, recalled.known);
  return recalled;
}

Recalled Recall(fs::path file, const std::string& task, const Registry& registry,
                const Catalog& catalog) {
  if (file.extension() == ".policy") file.replace_extension(".json");
  return Recall(ReadResult(Node::Parse(ReadText(file), file)), file, task, registry, catalog);
}

}  // namespace rollmark
