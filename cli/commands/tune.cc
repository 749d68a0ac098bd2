#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/batch/plan.h"
#include "rollmark/leaderboards/tools/tuning.h"

namespace rollmark {

int TuneCommand(const Context& context) {
  namespace fs = std::filesystem;
  const Arguments& arguments = context.arguments;
  const BenchPlan plan =
      PlanBench(context.registry, context.catalog, arguments.tasks, {arguments.agent}, {});
  const Entry& entry = plan.entries.front();
  TuningSettings settings{
      .trials = arguments.trials.value(),
      .budget = arguments.budget,
      .options = arguments.options,
      .label = arguments.label.empty() ? entry.label + "-tuned" : arguments.label,
      .engine = arguments.engine.value_or(Engine::kAutomatic),
      .batch = {.folder = fs::path(arguments.out) / ".tuning", .limits = arguments.limits()}};
  settings.seeds = arguments.seeds.value_or(settings.seeds);
  const fs::path file = arguments.entry.empty()
                            ? fs::path(arguments.out) / (SafeFileName(settings.label) + ".json")
                            : fs::path(arguments.entry);
  RequireWritableFolder(fs::absolute(file).parent_path());

  const std::string text = Tune(context.registry, entry, plan.tasks, settings);
  if (std::error_code ignored;
      arguments.entry.empty() && fs::exists(file, ignored) && ReadText(file) != text) {
    throw InputError(
        "{} holds another entry. The trials are kept: repeat the command with --entry FILE, or "
        "another --label",
        file.string());
  }
  WriteAtomically(file, text);
  const Json json = Json::parse(text);
  if (arguments.json) {
    fmt::print("{}\n", Dump(json));
    fmt::print(stderr, "Wrote {}\n", file.string());
  } else {
    fmt::print(
        "In {} trials, the mean score on the tuning seeds and their own test set went from {:.3f} "
        "to {:.3f}, with "
        "{}.\nWrote {}, which `run` and `bench` take in place of an agent.\n",
        settings.trials, json["tuning"]["first_score"].get<double>(),
        json["tuning"]["best_score"].get<double>(), Dump(json["options"]), file.string());
  }
  return 0;
}

}  // namespace rollmark
