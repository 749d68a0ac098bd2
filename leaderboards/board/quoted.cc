#include "rollmark/leaderboards/board/quoted.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "rollmark/framework/util/csv.h"
#include "rollmark/leaderboards/report/embedded.h"

namespace rollmark {
namespace {

struct Figure {
  double mean_return;
  int seeds;
  std::string source;
};

/// By method, steps and task.
using Figures = std::map<std::string, std::map<double, std::map<std::string, Figure>>>;

Figures ReadFigures() {
  Figures figures;
  const std::vector<CsvRow> rows = SplitCsv(ReportFiles().at("returns.csv"), ',').rows;
  for (size_t i = 1; i < rows.size(); ++i) {
    const std::vector<std::string>& cells = rows[i].cells;
    const auto number = [&](size_t column) { return ParseCell(cells.at(column)).value(); };
    figures[cells.at(1)][number(2)][cells.at(0)] = {number(3), static_cast<int>(number(4)),
                                                    cells.at(5)};
  }
  return figures;
}

/// The tasks by their place, without those that someone ran from a file of their own. `steps` rises
/// to the most that a run on them had.
std::map<std::string, size_t> QuotableTasks(const Field& field, const Figures& figures,
                                            double& steps) {
  std::map<std::string, size_t> tasks;
  for (size_t t = 0; t < field.tasks().size(); ++t) {
    const auto has_it = [&](const auto& method) {
      return method.second.rbegin()->second.contains(field.tasks()[t]);
    };
    if (std::none_of(figures.begin(), figures.end(), has_it)) continue;
    bool built_in = true;
    for (size_t a = 0; a < field.agents().size(); ++a) {
      for (const ScoredRun& run : field.runs(a)[t]) {
        built_in &= run.task_file.empty();
        steps = std::max(steps, ParseCell(run.budget).value_or(run.steps));
      }
    }
    if (built_in) tasks[field.tasks()[t]] = t;
  }
  return tasks;
}

}  // namespace

Json QuotedFigures(const Field& field) {
  const Figures figures = ReadFigures();
  double allowed = 0;
  const std::map<std::string, size_t> tasks = QuotableTasks(field, figures, allowed);
  Json quoted = Json::array();
  for (const Json& method : Json::parse(ReportFiles().at("methods.json"))) {
    const auto& by_steps = figures.at(method["method"]);
    // A paper's last evaluation may fall a little short of a round number.
    const auto past = by_steps.upper_bound(allowed > 0 ? 1.05 * allowed : kInfinity);
    const auto& [steps, by_task] = past == by_steps.begin() ? *past : *std::prev(past);

    const Json blank = std::vector<Json>(field.tasks().size());
    Json row = {{"name", method["name"]},
                {"method", method["method"]},
                {"source", method["source"]},
                {"action_repeat", method["action_repeat"]},
                {"engine", "an older MuJoCo"},
                {"steps", static_cast<int64_t>(steps)},
                {"returns", blank},
                {"seeds", blank},
                {"sources", blank}};
    double sum = 0;
    int count = 0;
    for (const auto& [task, figure] : by_task) {
      if (!tasks.contains(task)) continue;
      row["returns"][tasks.at(task)] = figure.mean_return;
      row["seeds"][tasks.at(task)] = figure.seeds;
      row["sources"][tasks.at(task)] = figure.source;
      sum += figure.mean_return;
      ++count;
    }
    if (count == 0) continue;
    row["task_count"] = count;
    row["mean_return"] = sum / count;
    quoted.push_back(std::move(row));
  }
  return quoted;
}

}  // namespace rollmark
