#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "rollmark/leaderboards/board/scored_run.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

struct Selection {
  std::vector<std::string> agents;  ///< By default all.
  std::vector<std::string> tasks;   ///< By default all that anyone ran.
  std::optional<int64_t> budget;    ///< Only runs with this one.
  bool allow_mixed = false;         ///< Warn, instead of refusing runs that are not comparable.
  /// Of today's agents, by name. Runs of an earlier one get a warning.
  std::map<std::string, int64_t> revisions;
};

/// The runs that a board compares, by agent and task.
class Field {
 public:
  using Runs = std::vector<ScoredRun>;

  /// Leaves out, with a warning, repeats of a run and runs that were interrupted, have no score,
  /// are on another test set or are of an agent's earlier revision.
  /// @throws InputError if nothing is left, or if runs are mixed that are not comparable.
  Field(Runs runs, const Selection& selection, std::vector<std::string> warnings = {});

  const std::vector<std::string>& agents() const { return agents_; }
  const std::vector<std::string>& tasks() const { return tasks_; }
  /// A list for each task, in the order of the seeds.
  const std::vector<Runs>& runs(size_t agent) const { return runs_[agent]; }
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  void Select(Runs& runs, const Selection& selection);
  void DropOldRevisions(Runs& runs);
  void WarnOfOldRevisions(const Runs& runs, const Selection& selection);
  void CheckComparable(bool allow_mixed);
  void DropRepeats(bool allow_mixed);
  void WarnOfPitfalls();
  void WarnOfMissingSweeps(const std::set<std::string>& swept_tasks);

  std::vector<std::string> agents_, tasks_;
  std::vector<std::vector<Runs>> runs_;
  std::vector<std::string> warnings_;
};

/// The field of what a user has given: the runs may be rows of a paper's table, and the selection
/// may name suites and task files.
/// @throws InputError as Field does, or on an unknown task.
Field GatherField(Field::Runs runs, Selection selection, const Catalog& catalog);

}  // namespace rollmark
