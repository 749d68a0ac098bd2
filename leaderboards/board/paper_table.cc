#include "rollmark/leaderboards/board/paper_table.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <map>
#include <set>

#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

using SeedKey = std::array<std::string, 5>;
SeedKey KeyOf(const ScoredRun& row) {
  return {row.agent, row.task, row.seed, row.version, row.budget};
}

bool NeedsScore(const ScoredRun& row) { return row.from_table && !row.score; }

std::vector<std::string> BuiltinNames(const Catalog& catalog) {
  std::vector<std::string> names;
  for (const Catalog::Entry& task : catalog.tasks()) names.push_back(task.name);
  return names;
}

/// The letters and digits, without what libraries put before and after the Control Suite's names.
std::string BareName(const std::string& typed) {
  std::string name = Folded(typed);
  std::erase_if(name, [](unsigned char c) { return c < 128 && std::isalnum(c) == 0; });
  for (const std::string_view prefix : {"rollmark", "dmcontrol", "dmc", "ballin"}) {
    if (name.starts_with(prefix)) name.erase(0, prefix.size());
  }
  for (const std::string_view suffix : {"v0", "v1", "1"}) {
    if (name.ends_with(suffix)) name.erase(name.size() - suffix.size());
  }
  return name;
}

std::string Listed(const std::set<std::string>& names) {
  return Join({names.begin(), names.end()});
}

bool IsChosen(const std::vector<std::string>& chosen, const std::string& name) {
  return chosen.empty() || std::count(chosen.begin(), chosen.end(), name) > 0;
}

Task LoadAnchored(const ScoredRun& row, const Catalog& catalog) {
  const std::vector<std::string> names = BuiltinNames(catalog);
  if (std::count(names.begin(), names.end(), row.task) == 0) {
    throw InputError(
        "{}: a return needs a built-in task's anchors. Pick the others with --tasks, or give a "
        "`score` from 0 to 1: {}",
        row.origin, UnknownName("task", row.task, names));
  }
  Task task = catalog.Load(row.version.empty() ? row.task : row.task + "@" + row.version);
  if (!task.problem().rewards || !task.anchors) {
    throw InputError("{}: '{}' has a cost and no reward, so a return has no meaning there",
                     row.origin, row.task);
  }
  return task;
}

double ScoreOfReturn(const ScoredRun& row, const Task& task) {
  const double value = row.mean_return.value();
  const int most = task.problem().horizon;
  if (task.problem().unit_rewards && (value < 0 || value > most + 1e-3)) {
    throw InputError("{}: a return on '{}' lies between 0 and {}, and this is {}", row.origin,
                     row.task, most, value);
  }
  return task.Score(-value).value();
}

void Warn(const char* what, const std::set<std::string>& names,
          std::vector<std::string>& warnings) {
  if (!names.empty()) warnings.push_back(fmt::format("{}: {}.", what, Listed(names)));
}

/// In a table of scores with a row per seed, the column `step` may mean anything.
void ForgetLoneSteps(Field::Runs& rows) {
  std::map<SeedKey, double> steps;
  for (const ScoredRun& row : rows) {
    if (row.step && !row.mean_return &&
        steps.emplace(KeyOf(row), *row.step).first->second != row.step)
      return;
  }
  for (ScoredRun& row : rows) {
    if (!row.mean_return) row.step.reset();
  }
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

void UseOurTaskNames(Field::Runs& rows, std::vector<std::string>& chosen, const Catalog& catalog,
                     std::vector<std::string>& warnings) {
  std::map<std::string, std::string> by_stem;
  for (const std::string& name : BuiltinNames(catalog)) {
    if (name.starts_with("dmc-")) by_stem[BareName(name)] = name;
  }
  std::map<std::string, std::string> names;
  for (ScoredRun& row : rows) {
    if (!NeedsScore(row)) continue;
    const auto [name, added] = names.emplace(row.task, row.task);
    if (added && by_stem.contains(BareName(row.task))) name->second = by_stem[BareName(row.task)];
    row.task = name->second;
  }
  std::erase_if(names, [](const auto& name) { return name.first == name.second; });
  if (names.empty()) return;
  for (std::string& name : chosen) name = names.contains(name) ? names[name] : name;
  warnings.push_back(fmt::format("Names such as '{}' are read as the Control Suite's '{}'.",
                                 names.begin()->first, names.begin()->second));
}

void ScoreReturns(Field::Runs& rows, const Selection& selection, const Catalog& catalog,
                  std::vector<std::string>& warnings) {
  const std::vector<std::string> known = BuiltinNames(catalog);
  std::map<std::pair<std::string, std::string>, Task> tasks;
  std::map<std::string, double> largest;
  std::set<std::string> overspent;
  std::set<std::string> unknown;
  for (ScoredRun& row : rows) {
    if (!NeedsScore(row) || !IsChosen(selection.agents, row.agent)) continue;
    if (!IsChosen(selection.tasks, row.task)) {
      if (!IsChosen(known, row.task)) unknown.insert(row.task);
      continue;
    }
    const std::pair key(row.task, row.version);
    if (!tasks.contains(key)) tasks.emplace(key, LoadAnchored(row, catalog));
    const Task& task = tasks.at(key);
    row.score = ScoreOfReturn(row, task);
    largest[row.agent] = std::max(largest[row.agent], std::abs(row.mean_return.value()));
    if (!selection.budget && row.step > static_cast<double>(task.budget))
      overspent.insert(row.agent);
    if (selection.budget && !row.step && row.budget.empty())
      row.budget = std::to_string(*selection.budget);
  }
  std::set<std::string> scaled;
  std::set<std::string> merged;
  for (const auto& [agent, size] : largest) {
    if (size <= 1) scaled.insert(agent);
  }
  for (const ScoredRun& run : rows) {
    if (!run.from_table && largest.contains(run.agent)) merged.insert(run.agent);
  }
  Warn("These took more steps than a task's budget, and --budget would cut them off", overspent,
       warnings);
  Warn("Returns on tasks that rollmark does not know are left out", unknown, warnings);
  Warn("These have no return above 1. If those are scaled already, name their column `score`",
       scaled, warnings);
  Warn("A table and rollmark's own results use the same name, and count as one entrant", merged,
       warnings);
}

void JoinEvaluations(Field::Runs& rows, std::optional<int64_t> budget,
                     std::vector<std::string>& warnings) {
  ForgetLoneSteps(rows);
  const auto is_evaluation = [](const ScoredRun& row) { return row.step && row.score; };
  std::map<SeedKey, std::vector<ScoredRun*>> seeds;
  for (ScoredRun& row : rows) {
    if (!is_evaluation(row)) continue;
    auto& seed = seeds[KeyOf(row)];
    if (!budget || row.step <= static_cast<double>(*budget)) seed.push_back(&row);
  }
  if (seeds.empty()) return;
  Field::Runs runs;
  std::set<std::string> late;
  std::map<std::pair<std::string, std::string>, double> longest;
  for (auto& [key, seed] : seeds) {
    if (seed.empty()) {
      late.insert(key[0]);
      continue;
    }
    std::stable_sort(seed.begin(), seed.end(),
                     [](const ScoredRun* a, const ScoredRun* b) { return a->step < b->step; });
    ScoredRun& run = runs.emplace_back(Joined(seed));
    if (budget) run.budget = std::to_string(*budget);
    double& most = longest[{run.agent, run.task}];
    most = std::max({most, run.steps, static_cast<double>(budget.value_or(0))});
  }
  std::erase_if(rows, is_evaluation);
  std::set<std::string> other_budget;
  for (const ScoredRun& run : rows) {
    if (budget && !run.budget.empty() && run.budget != std::to_string(*budget))
      other_budget.insert(run.agent);
  }
  std::set<std::string> early;
  for (ScoredRun& run : runs) {
    if (run.steps < 0.9 * longest[{run.agent, run.task}]) early.insert(run.agent);
    rows.push_back(std::move(run));
  }
  Warn("Runs with no evaluation within the budget are left out, of", late, warnings);
  Warn("The evaluation that counts comes well before the budget, or before another seed's, for",
       early, warnings);
  Warn("Runs with another budget are left out, of", other_budget, warnings);
}

}  // namespace rollmark
