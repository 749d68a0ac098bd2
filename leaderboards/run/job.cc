#include "rollmark/leaderboards/run/job.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/envs/internal/engine.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/hash.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/results/machine.h"

namespace rollmark {
namespace {

Result::Values ChangedOptions(const Options& options) {
  Result::Values changed;
  for (const auto& [name, value] : options.values()) {
    if (options.Find(name).fallback != value) changed.emplace(name, value);
  }
  return changed;
}

}  // namespace

Options ResolveOptions(const Agent& agent, const std::map<std::string, std::string>& typed) {
  Options options(agent.options);
  try {
    for (const auto& [name, text] : typed) options.Set(name, text);
  } catch (const InputError& error) {
    throw InputError("{}: {}", agent.name, error.what());
  }
  return options;
}

EngineChoice EngineFor(const Task& task, Engine asked) {
  try {
    return ChooseEngine(task.world, asked);
  } catch (const InputError& error) {
    throw InputError("{}: {}", task.name, error.what());
  }
}

Job::Job(const Agent& who, const Task& where, RunSettings how)
    : agent(who),
      task(where),
      settings(std::move(how)),
      options_(std::make_shared<Options>(ResolveOptions(agent, settings.options))) {
  if (budget() < 1) throw InputError("the budget must be at least 1, not {}", budget());
  settings.engine = EngineFor(task, settings.engine).engine;
}

std::string Title(const Job& job) {
  return fmt::format("{} on {}, seed {}", job.label(), job.task.name, job.settings.seed);
}

std::string CodeHash(const Agent& agent) {
  static const Registry builtin = BuiltinAgents();
  const auto same = [&](const Agent& other) { return other.name == agent.name; };
  if (!agent.plugin_hash.empty() ||
      std::any_of(builtin.agents().begin(), builtin.agents().end(), same))
    return agent.plugin_hash;
  static const std::string program = Hash().Add(ReadBytes("/proc/self/exe")).Hex();
  return program;
}

Result BlankResult(const Job& job) {
  const Agent& agent = job.agent;
  const Task& task = job.task;
  const RunSettings& settings = job.settings;
  return {
      .agent = agent.name,
      .label = job.label(),
      .track = TrackName(agent.track),
      .task = task.name,
      .agent_revision = agent.revision,
      .seed = static_cast<int64_t>(settings.seed),
      .budget = job.budget(),
      .test_seed = settings.test_seed ? Tag(static_cast<int64_t>(*settings.test_seed)) : Tag(),
      .episodes = task.episodes,
      .control_period = task.problem().period,
      .rewards = task.problem().rewards,
      .changed_options = ChangedOptions(job.options()),
      .tuning_trials = settings.tuning_trials,
      .task_file = task.file,
      .plugin = agent.plugin,
      .engine = settings.engine,
      .options = job.options().values(),
      .versions = {{.task = task.version,
                    .engine = EngineVersion(),
                    .rollmark = RollmarkVersion()}},
      .hashes = {.task = task.task_hash, .model = task.model_hash, .agent = CodeHash(agent)},
      .machine = {
          .processor = ProcessorName(), .threads = ThreadCount(), .compiler = CompilerVersion()}};
}

std::filesystem::path ResultPath(const Job& job, const std::filesystem::path& folder) {
  const Agent& agent = job.agent;
  const Task& task = job.task;
  const RunSettings& settings = job.settings;
  Hash key;
  key.Add(agent.name).Add(job.label()).Add(task.name).Add(task.version);
  key.Add(task.task_hash).Add(task.model_hash).Add(job.budget());
  if (settings.test_seed) key.Add(*settings.test_seed);
  for (const auto& [name, value] : job.options().values()) key.Add(name).Add(ToString(value));
  // Files from before there were revisions and engines keep their names.
  if (agent.revision > 1) key.Add(agent.revision);
  if (settings.engine != Engine::kMujoco) key.Add(std::string_view(EngineName(settings.engine)));
  return folder / SafeFileName(task.name) /
         fmt::format("{}-seed{}-{}.json", SafeFileName(job.label()), settings.seed,
                     key.Hex().substr(0, 8));
}

}  // namespace rollmark
