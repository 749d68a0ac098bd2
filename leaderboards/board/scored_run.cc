#include "rollmark/leaderboards/board/scored_run.h"

#include <algorithm>

#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/shell.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/results/result_reader.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

/// Fills in `setup` and `command`, for a result of rollmark's own.
void DescribeSetup(const Result& result, const Result::Values& changed, ScoredRun& run) {
  const auto path = [](const std::string& name) {
    return name.starts_with('-') ? "./" + name : name;
  };
  std::vector<std::string> words = {
      "rollmark", "run", result.agent,
      run.task_file.empty() ? Catalog::Address(run.task, run.version) : path(run.task_file)};
  run.setup = result.agent;
  for (const auto& [name, text] : TypedOptions(changed)) {
    words.insert(words.end(), {"--set", fmt::format("{}={}", name, text)});
    run.setup += " " + words.back();
  }
  if (run.agent != result.agent || run.setup != result.agent)
    words.push_back("--label=" + run.agent);
  if (!result.plugin.empty()) words.insert(words.end(), {"--plugin", path(result.plugin)});
  if (!result.hashes.agent.empty()) run.setup += " of the build " + result.hashes.agent;
  if (run.revision > 1) run.setup += fmt::format(" of revision {}", run.revision);
  words.insert(words.end(), {"--budget", run.budget, "--engine", EngineName(run.engine)});
  if (!run.test_seed.empty()) words.insert(words.end(), {"--test-seed", run.test_seed});
  if (run.robustness) words.emplace_back("--robustness");
  run.command = ShellCommand(words);
}

}  // namespace

ScoredRun ToScoredRun(const Result& result) {
  const Result::Hashes& hashes = result.hashes;
  ScoredRun run{.agent = Composed(result.label),
                .algorithm = result.agent,
                .revision = result.agent_revision,
                .task = Composed(result.task),
                .seed = TagText(result.seed),
                .score = result.score,
                .score_error = result.score_error,
                .status = result.status,
                .track = result.track,
                .engine = result.engine,
                .budget = TagText(result.budget),
                .content = hashes.task + (hashes.model.empty() ? "" : "/" + hashes.model),
                .test_seed = TagText(result.test_seed),
                .steps = static_cast<double>(result.steps),
                .plan_steps = result.evaluation.plan_steps,
                .tuning_trials = result.tuning_trials,
                .origin = result.source ? result.source->file() : "",
                .task_file = result.task_file};
  if (result.evaluation.cost < kInfinity) run.cost = result.evaluation.cost;
  if (result.rewards && run.cost) run.mean_return = 0 - *run.cost;
  run.unmetered = result.unmetered;
  run.guided = result.guided;
  run.success = result.evaluation.success;
  if (result.versions) {
    run.version = TagText(result.versions->task);
    run.release =
        fmt::format("rollmark {} on MuJoCo {}", result.versions->rollmark, result.versions->engine);
  }
  run.curve.reserve(result.curve.size());
  for (const CurvePoint& point : result.curve) {
    if (point.score)
      run.curve.push_back({static_cast<double>(point.steps), point.seconds, *point.score});
  }
  run.curve_left_out = result.abridged && run.curve.empty();
  if (result.robustness) run.robustness = std::make_shared<Robustness>(*result.robustness);
  if (result.changed_options) DescribeSetup(result, *result.changed_options, run);
  return run;
}

std::vector<ScoredRun> ReadScoredRuns(const std::vector<std::string>& paths) {
  std::vector<ScoredRun> runs;
  std::vector<ScoredRun> rows;
  ResultReader{.expect = [&](size_t count) { runs.resize(runs.size() + count); },
               .take = [&](size_t i, const std::filesystem::path& /*file*/,
                           const Node& result) { runs[i] = ToScoredRun(ReadResult(result)); },
               .take_other =
                   [&](const std::filesystem::path& file, const std::string& text) {
                     for (ScoredRun& row : ReadScoreTable(text, file))
                       rows.push_back(std::move(row));
                   }}
      .Read(paths);
  std::erase_if(runs, [](const ScoredRun& run) { return run.origin.empty(); });
  std::move(rows.begin(), rows.end(), std::back_inserter(runs));
  return runs;
}

}  // namespace rollmark
