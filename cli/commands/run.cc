#include <cmath>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/cli/internal/ctrl_c.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/batch/progress.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/run/entry.h"
#include "rollmark/leaderboards/run/execution.h"
#include "rollmark/leaderboards/tools/calibration.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

RunSettings SettingsFrom(const Arguments& arguments) {
  RunSettings settings{.label = arguments.label,
                       .seed = static_cast<uint64_t>(arguments.seed.value_or(0)),
                       .budget = arguments.budget,
                       .test_seed = arguments.test_seed,
                       .robustness = arguments.robustness,
                       .engine = arguments.engine.value_or(Engine::kAutomatic)};
  for (const std::string& assignment : arguments.assignments) {
    const size_t equals = assignment.find('=');
    if (equals == std::string::npos)
      throw InputError("--set takes option=value, not '{}'", assignment);
    settings.options[assignment.substr(0, equals)] = assignment.substr(equals + 1);
  }
  return settings;
}

std::string Figure(double number, int digits) {
  return std::isfinite(number) ? fmt::format("{:.{}g}", number, digits) : "null";
}

void AddScore(const Result& result, std::vector<TextRow>& rows) {
  const Evaluation& evaluation = result.evaluation;
  rows.push_back({"status", StatusName(result.status)});
  if (result.status != Status::kOk) rows.push_back({"reason", result.reason});
  if (evaluation.cost < kInfinity) {
    rows.push_back({"score", result.score ? fmt::format("{:.4f}", *result.score)
                                          : "none: the task has no anchors"});
    if (result.score_error)
      rows.back().back() += fmt::format(" ± {:.4f} over its test episodes", *result.score_error);
    if (result.test_seed != Tag())
      rows.push_back(
          {"", "by the usual test set's anchors: compare it only with runs on this test seed"});
    rows.push_back({"cost", Figure(evaluation.cost, 8)});
  }
  for (const auto& [term, cost] : evaluation.cost_by_term)
    rows.push_back({"  " + term, Figure(cost, 6)});
  for (const auto& [term, size] : evaluation.violations)
    rows.push_back({"violation of " + term, Figure(size, 3)});
  if (evaluation.success) {
    rows.push_back(
        {"success", fmt::format("{:.0f}% of the episodes; {:.0f}% ended early",
                                100 * *evaluation.success, 100 * evaluation.terminated)});
  }
  for (const auto& [condition, measure] : evaluation.conditions)
    rows.push_back({"  " + condition, Figure(measure, 3)});
}

void AddEffort(const Result& result, std::vector<TextRow>& rows) {
  const Evaluation& evaluation = result.evaluation;
  rows.push_back({"steps", fmt::format("{} of {}, in {:.2f} s", result.steps,
                                       TagText(result.budget), result.seconds)});
  if (result.engine == Engine::kSimd) {
    rows.push_back({"engine", result.fallback_share == 0
                                  ? "simd"
                                  : fmt::format("simd, with MuJoCo's help in {:.3g}% of its steps",
                                                100 * result.fallback_share)});
  }
  if (evaluation.plan_steps > 0) {
    rows.push_back({"planning",
                    fmt::format("{:.0f} steps per episode; per action {:.3g} ms median and {:.3g} "
                                "ms 99th percentile, for a period of {:g} ms",
                                evaluation.plan_steps, 1e3 * evaluation.median_action_seconds,
                                1e3 * evaluation.p99_action_seconds, 1e3 * result.control_period)});
  } else if (result.steps == 0 && result.status == Status::kOk) {
    rows.push_back({"", "it trained on nothing; the budget may be less than one update takes"});
  }
}

void AddRobustness(const Robustness& robustness, std::vector<TextRow>& rows) {
  rows.push_back({"robustness", fmt::format("{:.4f}", robustness.score)});
  for (const Robustness::Curve& curve : robustness.curves) {
    std::vector<std::string> points(curve.levels.size());
    for (size_t i = 0; i < points.size(); ++i)
      points[i] = fmt::format("{:.2f} at {}", curve.scores[i], Figure(curve.levels[i], 6));
    rows.push_back({"  " + curve.axis, Join(points)});
  }
}

void PrintResult(const Result& result, const std::string& file) {
  std::vector<TextRow> rows;
  AddScore(result, rows);
  AddEffort(result, rows);
  if (result.robustness) AddRobustness(*result.robustness, rows);
  for (const auto& [name, text] : TypedOptions(result.report)) {
    if (!std::holds_alternative<std::vector<double>>(result.report.at(name)))
      rows.push_back({name, text});
  }
  rows.push_back({"result", file});
  fmt::print("{}", FormatTable(rows, 2));
}

}  // namespace

int RunCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Entry entry = FindEntry(context.registry, arguments.agent);
  const Task task = context.catalog.Load(arguments.task);
  WarnOfUnknownTasks(entry, context.catalog, {task});
  WarnOfStaleAnchors(task);
  Job job = entry.On(task, SettingsFrom(arguments));
  RequireWritableFolder(arguments.out);

  Progress progress(1);
  const std::string title = Title(job);
  job.settings.on_progress = [&](double share) { progress.Update(title, share); };
  job.settings.stop_asked = [&] {
    if (!CtrlC::Take()) return false;
    progress.Say("Stopping, to save what there is. Ctrl-C again cuts that short.");
    return true;
  };
  const CtrlC ctrl_c;
  const auto [result, file, unsaved] = Execute(job, arguments.out);
  progress.End(fmt::format("{}: {}", title, OutcomeText(result)));
  if (arguments.json || !unsaved.empty()) fmt::print("{}\n", ResultLine(result));
  if (!unsaved.empty()) throw InputError("{}", unsaved);
  if (!arguments.json) PrintResult(result, file);
  return WentWrong(result.status) || result.status == Status::kInterrupted ? 1 : 0;
}

}  // namespace rollmark
