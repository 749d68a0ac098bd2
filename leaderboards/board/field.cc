#include "rollmark/leaderboards/board/field.h"

#include <algorithm>
#include <map>
#include <set>
#include <tuple>

#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/board/paper_table.h"

namespace rollmark {
namespace {

constexpr size_t kMostAgents = 500;
constexpr size_t kMostCells = 1'000'000;

using Text = std::string ScoredRun::*;

std::vector<std::string> Distinct(const Field::Runs& runs, Text text) {
  std::set<std::string> texts;
  for (const ScoredRun& run : runs) texts.insert(run.*text);
  return {texts.begin(), texts.end()};
}

std::vector<std::string> Sorted(const std::vector<std::string>& names) {
  const std::set<std::string> sorted(names.begin(), names.end());
  return {sorted.begin(), sorted.end()};
}

size_t Place(const std::vector<std::string>& sorted, const std::string& name) {
  return std::lower_bound(sorted.begin(), sorted.end(), name) - sorted.begin();
}

/// Two names that differ only in case or width, or in a full stop at the end.
std::optional<std::string> LookAlikes(const std::vector<std::string>& names) {
  std::map<std::string, std::string> seen;
  for (const std::string& name : names) {
    std::string key = Folded(name);
    key.erase(key.find_last_not_of(". ") + 1);
    if (const auto [first, added] = seen.emplace(key, name); !added)
      return fmt::format("'{}' and '{}'", first->second, name);
  }
  return std::nullopt;
}

/// Says how two runs differ in `text`, among those that state it.
std::optional<std::string> Disagreement(const std::vector<const ScoredRun*>& runs, Text text) {
  const ScoredRun* first = nullptr;
  for (const ScoredRun* run : runs) {
    if ((run->*text).empty()) continue;
    if (first == nullptr) first = run;
    if (run->*text == first->*text) continue;
    return fmt::format("{} ({}) and {} ({})", first->*text, first->origin, run->*text, run->origin);
  }
  return std::nullopt;
}

/// The names of tasks that were run, of known ones, and of those in suites.
std::vector<std::string> TaskNames(const std::vector<std::string>& typed,
                                   const std::vector<ScoredRun>& runs, const Catalog& catalog) {
  if (typed.empty()) return {};
  std::vector<std::string> known = Distinct(runs, &ScoredRun::task);
  for (const Catalog::Entry& task : catalog.tasks()) known.push_back(task.name);
  known = Sorted(known);
  const auto is_known = [&](const std::string& name) {
    return std::binary_search(known.begin(), known.end(), name);
  };
  std::vector<std::string> names;
  for (const std::string& name : typed) {
    if (is_known(name)) {
      names.push_back(name);
      continue;
    }
    if (!catalog.MayKnow(name)) throw InputError("{}", UnknownName("task", name, known));
    const auto [suite, lone] = catalog.Open(name);
    for (const Task& task : lone) names.push_back(task.name);
    for (const std::string& task : suite.tasks)
      names.push_back(is_known(task) ? task : catalog.Load(task).name);
  }
  return names;
}

}  // namespace

Field GatherField(Field::Runs runs, Selection selection, const Catalog& catalog) {
  std::vector<std::string> warnings;
  UseOurTaskNames(runs, selection.tasks, catalog, warnings);
  selection.tasks = TaskNames(selection.tasks, runs, catalog);
  ScoreReturns(runs, selection, catalog, warnings);
  JoinEvaluations(runs, selection.budget, warnings);
  return {std::move(runs), selection, std::move(warnings)};
}

Field::Field(Runs runs, const Selection& selection, std::vector<std::string> warnings)
    : warnings_(std::move(warnings)) {
  Select(runs, selection);
  if (!selection.allow_mixed) DropOldRevisions(runs);
  WarnOfOldRevisions(runs, selection);
  agents_ = Distinct(runs, &ScoredRun::agent);
  tasks_ = selection.tasks.empty() ? Distinct(runs, &ScoredRun::task) : Sorted(selection.tasks);
  if (agents_.size() > kMostAgents || agents_.size() * tasks_.size() > kMostCells) {
    throw InputError(
        "{} agents on {} tasks are past a board's limit of {} agents and {} pairs of agent and "
        "task",
        agents_.size(), tasks_.size(), kMostAgents, kMostCells);
  }
  runs_.assign(agents_.size(), std::vector<Runs>(tasks_.size()));
  for (ScoredRun& run : runs) {
    Runs& cell = runs_[Place(agents_, run.agent)][Place(tasks_, run.task)];
    cell.push_back(std::move(run));
  }
  CheckComparable(selection.allow_mixed);
  DropRepeats(selection.allow_mixed);
  for (const std::string& agent : selection.agents) {
    if (!std::binary_search(agents_.begin(), agents_.end(), agent))
      warnings_.push_back(fmt::format("'{}' has no run with the chosen tasks and budget.", agent));
  }
  WarnOfPitfalls();
}

void Field::Select(Runs& runs, const Selection& selection) {
  const std::vector<std::string> present = Distinct(runs, &ScoredRun::agent);
  for (const std::string& agent : selection.agents) {
    if (!std::binary_search(present.begin(), present.end(), agent))
      throw InputError("{}", UnknownName("agent", agent, present));
  }
  const std::set<std::string> agents(selection.agents.begin(), selection.agents.end());
  const std::set<std::string> tasks(selection.tasks.begin(), selection.tasks.end());
  std::erase_if(runs, [&](const ScoredRun& run) {
    return (!agents.empty() && !agents.contains(run.agent)) ||
           (!tasks.empty() && !tasks.contains(run.task)) ||
           (selection.budget && !run.budget.empty() &&
            run.budget != std::to_string(*selection.budget));
  });
  if (runs.empty()) throw InputError("no run has the chosen agents, tasks and budget");

  const auto interrupted = [](const ScoredRun& run) { return run.status == Status::kInterrupted; };
  if (const size_t count = std::erase_if(runs, interrupted); count > 0) {
    if (runs.empty())
      throw InputError("every run was interrupted, and a board counts none of those");
    warnings_.push_back(fmt::format("Runs that were interrupted are left out: {}.", count));
  }

  const auto retested = [](const ScoredRun& run) { return !run.test_seed.empty(); };
  if (std::all_of(runs.begin(), runs.end(), retested)) {
    warnings_.emplace_back(
        "These runs were scored on another test set. Their scores compare only with each other, "
        "and are no "
        "ranking.");
  } else if (const size_t count = std::erase_if(runs, retested); count > 0) {
    warnings_.push_back(
        fmt::format("Runs on another test set are unranked, and left out: {}.", count));
  }

  std::set<std::string> unscored;
  std::erase_if(runs, [&](const ScoredRun& run) {
    if (!run.score) unscored.insert(run.task);
    return !run.score;
  });
  const std::string names = Join({unscored.begin(), unscored.end()});
  if (runs.empty())
    throw InputError("no run has a score; `rollmark calibrate` finds anchors for {}", names);
  if (!unscored.empty())
    warnings_.push_back(fmt::format("Runs without a score are left out, on: {}.", names));
}

/// An entrant is one algorithm on all tasks, so its newest revision on any of them counts.
void Field::DropOldRevisions(Runs& runs) {
  std::map<std::pair<std::string, std::string>, int64_t> newest;
  for (const ScoredRun& run : runs) {
    if (run.revision == 1) continue;
    int64_t& revision = newest[{run.agent, run.algorithm}];
    revision = std::max(revision, run.revision);
  }
  if (newest.empty()) return;
  std::set<std::string> outdated;
  std::erase_if(runs, [&](const ScoredRun& run) {
    const bool old = run.revision < newest[{run.agent, run.algorithm}];
    if (old) outdated.insert(run.agent);
    return old;
  });
  if (outdated.empty()) return;
  warnings_.push_back(
      fmt::format("Runs of an earlier revision of their agent are left out, of: {}.",
                  Join({outdated.begin(), outdated.end()})));
}

void Field::WarnOfOldRevisions(const Runs& runs, const Selection& selection) {
  std::set<std::string> outdated;
  for (const ScoredRun& run : runs) {
    const auto today = selection.revisions.find(run.algorithm);
    if (today != selection.revisions.end() && run.revision < today->second)
      outdated.insert(run.agent);
  }
  if (outdated.empty()) return;
  warnings_.push_back(
      fmt::format("These ran an earlier revision of their agent than this release has: {}.",
                  Join({outdated.begin(), outdated.end()})));
}

void Field::CheckComparable(bool allow_mixed) {
  const auto check = [&](const std::vector<const ScoredRun*>& runs, Text text,
                         const std::string& what) {
    const std::optional<std::string> mixed = Disagreement(runs, text);
    if (mixed && !allow_mixed) {
      throw InputError(
          "{}: {}. Move the results that are out of date away, narrow the board with --agents, "
          "--tasks or --budget, or pass "
          "--allow-mixed",
          what, *mixed);
    }
    if (mixed) warnings_.push_back(fmt::format("{}: {}.", what, *mixed));
    return mixed.has_value();
  };
  std::vector<std::string> unstated;
  for (size_t t = 0; t < tasks_.size(); ++t) {
    std::vector<const ScoredRun*> all;
    for (size_t a = 0; a < agents_.size(); ++a) {
      std::vector<const ScoredRun*> own;
      for (const ScoredRun& run : runs_[a][t]) own.push_back(all.emplace_back(&run));
      check(own, &ScoredRun::setup,
            fmt::format("'{}' mixes settings on '{}'", agents_[a], tasks_[t]));
    }
    const auto mixes = [&](const char* what) {
      return fmt::format("'{}' mixes {}", tasks_[t], what);
    };
    if (!check(all, &ScoredRun::version, mixes("task versions"))) {
      check(all, &ScoredRun::content,
            mixes("runs from before and after a change to its file or model, with the hashes"));
    }
    check(all, &ScoredRun::budget, mixes("budgets"));
    check(all, &ScoredRun::test_seed, mixes("test seeds"));
    const auto states = [](const ScoredRun* run) {
      return !run->budget.empty() && !run->version.empty();
    };
    if (std::any_of(all.begin(), all.end(), states) && !std::all_of(all.begin(), all.end(), states))
      unstated.push_back(tasks_[t]);
  }
  if (!unstated.empty()) {
    warnings_.push_back(fmt::format(
        "Some runs do not state their budget and task version, so those are unchecked on: {}.",
        Join(unstated)));
  }
}

void Field::DropRepeats(bool allow_mixed) {
  const auto identity = [](const ScoredRun& run) {
    return std::tuple_cat(
        std::tuple(run.seed.size()),
        std::tie(run.seed, run.setup, run.version, run.content, run.budget, run.test_seed));
  };
  // A retry replaces a failure, and a run with a sweep the same run without. Of a seed's runs under
  // two engines MuJoCo's counts, whichever is better.
  const auto order = [&](const ScoredRun& run) {
    return std::tuple_cat(identity(run),
                          std::tuple(run.status == Status::kFailed, run.engine, !run.robustness));
  };
  size_t repeats = 0;
  bool two_engines = false;
  for (std::vector<Runs>& row : runs_) {
    for (Runs& cell : row) {
      std::stable_sort(cell.begin(), cell.end(),
                       [&](const ScoredRun& a, const ScoredRun& b) { return order(a) < order(b); });
      const auto same = [&](const ScoredRun& a, const ScoredRun& b) {
        if (identity(a) != identity(b)) return false;
        two_engines |= a.engine != b.engine && b.status != Status::kFailed;
        if (a.score == b.score || b.status == Status::kFailed || a.engine != b.engine) return true;
        if (allow_mixed) return false;
        throw InputError(
            "'{}' on '{}' has two scores for seed {}: {} ({}) and {} ({}). Leave one out, or pass "
            "--allow-mixed to count both",
            a.agent, a.task, a.seed, a.score.value(), a.origin, b.score.value(), b.origin);
      };
      const auto end = std::unique(cell.begin(), cell.end(), same);
      repeats += cell.end() - end;
      cell.erase(end, cell.end());
    }
  }
  if (repeats > 0)
    warnings_.push_back(
        fmt::format("Runs that were given more than once count once: {}.", repeats));
  if (two_engines)
    warnings_.emplace_back("Where a seed was run under both engines, MuJoCo's run counts.");
}

void Field::WarnOfPitfalls() {
  std::vector<const ScoredRun*> all;
  std::vector<std::string> incomplete;
  for (size_t a = 0; a < agents_.size(); ++a) {
    for (const Runs& cell : runs_[a]) {
      for (const ScoredRun& run : cell) all.push_back(&run);
    }
    if (std::any_of(runs_[a].begin(), runs_[a].end(),
                    [](const Runs& cell) { return cell.empty(); }))
      incomplete.push_back(agents_[a]);
  }
  if (!incomplete.empty()) {
    warnings_.push_back(
        fmt::format("These were not run on every task, and score 0 where they were not: {}. "
                    "--tasks picks the tasks.",
                    Join(incomplete)));
  }
  if (const auto mixed = Disagreement(all, &ScoredRun::release)) {
    warnings_.push_back(fmt::format("The runs are from different releases: {}.", *mixed));
  }
  for (const auto& pair : {LookAlikes(agents_), LookAlikes(tasks_)}) {
    if (pair) warnings_.push_back(fmt::format("{} are counted apart.", *pair));
  }
  std::set<std::string> swept;
  std::set<std::string> swept_thoroughly;
  const ScoredRun* outlier = nullptr;
  for (const ScoredRun* run : all) {
    if (run->robustness) swept.insert(run->task);
    if (run->robustness && run->robustness->thorough) swept_thoroughly.insert(run->task);
    if (outlier == nullptr && (run->score < 0 || run->score > 2)) outlier = run;
  }
  if (outlier != nullptr) {
    warnings_.push_back(fmt::format(
        "The score {} ({}) is outside 0 to 2. The statistics take 0 for doing nothing, "
        "as on a task that "
        "was not run, and 1 for the reference; raw returns belong in a column `return`.",
        outlier->score.value(), outlier->origin));
  }
  const auto milder = std::count_if(all.begin(), all.end(), [&](const ScoredRun* run) {
    return run->robustness && !run->robustness->thorough && swept_thoroughly.contains(run->task);
  });
  if (milder > 0) {
    warnings_.push_back(
        fmt::format("Sweeps of release 0.1, whose model_error left more of the model alone than "
                    "the others': {}.",
                    milder));
  }
  WarnOfMissingSweeps(swept);
}

void Field::WarnOfMissingSweeps(const std::set<std::string>& swept_tasks) {
  std::set<std::string> unswept;
  int64_t stood_in_for = 0;
  for (const std::vector<Runs>& row : runs_) {
    for (const Runs& cell : row) {
      const auto missing = std::ranges::count(cell, nullptr, &ScoredRun::robustness);
      if (missing < std::ssize(cell)) {
        stood_in_for += missing;
      } else if (missing > 0 && swept_tasks.contains(cell[0].task)) {
        unswept.insert(cell[0].agent);
      }
    }
  }
  if (!unswept.empty()) {
    warnings_.push_back(fmt::format(
        "These are without a robustness sweep on a task where others have one, and have robustness "
        "0 there: {}.",
        Join({unswept.begin(), unswept.end()})));
  }
  if (stood_in_for > 0) {
    warnings_.push_back(fmt::format(
        "Runs without a robustness sweep, for which the agent's other seeds stand in: {}.",
        stood_in_for));
  }
}

}  // namespace rollmark
