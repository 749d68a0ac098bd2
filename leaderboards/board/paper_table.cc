#include "rollmark/leaderboards/board/paper_table.h"

#include <algorithm>
#include <map>
#include <set>
#include <tuple>

#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

bool NeedsScore(const ScoredRun& row) { return row.from_table && !row.score; }

std::vector<std::string> BuiltinNames(const Catalog& catalog) {
  std::vector<std::string> names;
  for (const Catalog::Entry& task : catalog.tasks()) names.push_back(task.name);
  return names;
}

std::string AsInControlSuite(const std::string& typed) {
  std::string name = Folded(typed);
  std::replace_if(
      name.begin(), name.end(), [](char c) { return c == '_' || c == ' ' || c == '/'; }, '-');
  for (const std::string_view prefix : {"dm-control-", "dmc-"}) {
    if (name.starts_with(prefix)) name.erase(0, prefix.size());
  }
  if (name.ends_with("-v0")) name.erase(name.size() - 3);
  return (name == "cup-catch" ? "dmc-ball-in-" : "dmc-") + name;
}

bool IsChosen(const std::vector<std::string>& chosen, const std::string& name) {
  return chosen.empty() || std::count(chosen.begin(), chosen.end(), name) > 0;
}

Task LoadAnchored(const ScoredRun& row, const Catalog& catalog) {
  const std::vector<std::string> names = BuiltinNames(catalog);
  if (std::count(names.begin(), names.end(), row.task) == 0) {
    throw InputError(
        "{}: a return is scored by its task's anchors, and there is an {}. --tasks picks the "
        "others; or give a `score` from 0 to 1",
        row.origin, UnknownName("task", row.task, names));
  }
  Task task = catalog.Load(row.version.empty() ? row.task : row.task + "@" + row.version);
  if (!task.problem().rewards || !task.anchors) {
    throw InputError("{}: '{}' has a cost and no reward, so a return has no meaning there",
                     row.origin, row.task);
  }
  return task;
}

/// `rows` are in the order of their steps.
ScoredRun Joined(const std::vector<ScoredRun*>& rows) {
  std::vector<ScoredRun::Point> curve;
  for (size_t i = 0; i < rows.size(); ++i) {
    const ScoredRun& row = *rows[i];
    if (i == 0 || rows[i - 1]->step != row.step) {
      curve.push_back({.steps = row.step.value(), .seconds = 0, .score = row.score.value()});
    } else if (rows[i - 1]->score != row.score) {
      throw InputError("'{}' on '{}' has two values for seed {} at step {:.0f}: {} and {}",
                       row.agent, row.task, row.seed, row.step.value(), rows[i - 1]->origin,
                       row.origin);
    }
  }
  ScoredRun run = std::move(*rows.back());
  run.steps = curve.back().steps;
  run.curve = std::move(curve);
  return run;
}

}  // namespace

void UseOurTaskNames(Field::Runs& rows, const Catalog& catalog,
                     std::vector<std::string>& warnings) {
  const std::vector<std::string> known = BuiltinNames(catalog);
  std::map<std::string, std::string> names;
  for (ScoredRun& row : rows) {
    if (!NeedsScore(row)) continue;
    const auto [name, added] = names.emplace(row.task, row.task);
    if (added && std::count(known.begin(), known.end(), AsInControlSuite(row.task)) > 0)
      name->second = AsInControlSuite(row.task);
    row.task = name->second;
  }
  std::erase_if(names, [](const auto& name) { return name.first == name.second; });
  if (names.empty()) return;
  warnings.push_back(fmt::format("Names such as '{}' are read as the Control Suite's '{}': {}.",
                                 names.begin()->first, names.begin()->second, names.size()));
}

void ScoreReturns(Field::Runs& rows, const Selection& selection, const Catalog& catalog,
                  std::vector<std::string>& warnings) {
  std::map<std::pair<std::string, std::string>, Task> tasks;
  std::set<std::string> overspent;
  for (ScoredRun& row : rows) {
    if (!NeedsScore(row) || !IsChosen(selection.tasks, row.task) ||
        !IsChosen(selection.agents, row.agent))
      continue;
    const std::pair key(row.task, row.version);
    if (!tasks.contains(key)) tasks.emplace(key, LoadAnchored(row, catalog));
    const Task& task = tasks.at(key);
    row.score = task.Score(-row.mean_return.value());
    if (!selection.budget && row.step > static_cast<double>(task.budget))
      overspent.insert(row.agent);
  }
  if (overspent.empty()) return;
  warnings.push_back(fmt::format(
      "These took more steps than a task's budget, and --budget would cut them off: {}.",
      Join({overspent.begin(), overspent.end()})));
}

void JoinEvaluations(Field::Runs& rows, std::optional<int64_t> budget,
                     std::vector<std::string>& warnings) {
  const auto is_evaluation = [](const ScoredRun& row) { return row.step && row.score; };
  std::map<std::tuple<std::string, std::string, std::string, std::string, std::string>,
           std::vector<ScoredRun*>>
      seeds;
  for (ScoredRun& row : rows) {
    if (!is_evaluation(row)) continue;
    auto& seed = seeds[{row.agent, row.task, row.seed, row.version, row.budget}];
    if (!budget || row.step <= static_cast<double>(*budget)) seed.push_back(&row);
  }
  Field::Runs runs;
  size_t late = 0;
  for (auto& [key, seed] : seeds) {
    late += seed.empty() ? 1 : 0;
    if (seed.empty()) continue;
    std::stable_sort(seed.begin(), seed.end(),
                     [](const ScoredRun* a, const ScoredRun* b) { return a->step < b->step; });
    ScoredRun& run = runs.emplace_back(Joined(seed));
    if (budget) run.budget.clear();
  }
  std::erase_if(rows, is_evaluation);
  std::move(runs.begin(), runs.end(), std::back_inserter(rows));
  if (late > 0) {
    warnings.push_back(
        fmt::format("Runs with no evaluation within the budget are left out: {}.", late));
  }
}

}  // namespace rollmark
