#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/leaderboards/results/result.h"

namespace rollmark {

/// What a board needs of a result, or of a row in someone's table. What that does not say is empty.
struct ScoredRun {
  struct Point {
    double steps, seconds, score;
  };

  std::string agent;      ///< A result's label.
  std::string algorithm;  ///< A result's agent.
  int64_t revision = 1;   ///< Of that agent.
  std::string task, seed;
  std::optional<double> score, score_error, cost, mean_return, success;
  Status status = Status::kUnstated;
  std::string track;
  Engine engine = Engine::kMujoco;
  bool guided = false, unmetered = false;

  // Of a row, before paper_table.h has made a run of it.
  bool from_table = false;
  std::optional<double> step;  ///< At which it was evaluated.

  // What has to agree among the runs of a task.
  std::string version, budget;
  std::string content;  ///< The hashes of the task and its model.
  std::string test_seed;
  std::string release;  ///< Of rollmark and the engine. A difference is only worth a warning.
  /// What has to agree among an agent's runs of a task: its name, revision, options and plugin.
  std::string setup;

  double steps = 0;
  double plan_steps = 0;
  int64_t tuning_trials = 0;
  std::vector<Point> curve;
  bool curve_left_out = false;  ///< It then has no part in a mean curve, where none counts as 0.
  std::shared_ptr<const Robustness> robustness;

  std::string origin;   ///< The file and line.
  std::string command;  ///< That repeats it, once --seed is added.
  std::string task_file;

  bool went_wrong() const { return WentWrong(status); }
  bool sweep_failed() const { return robustness && robustness->failure; }
};

ScoredRun ToScoredRun(const Result& result);

/// Reads a table of agent, task, seed, and score or return, as spreadsheets save it.
/// @throws InputError naming the file and the line.
std::vector<ScoredRun> ReadScoreTable(const std::string& text, const std::string& file);

/// Reads result folders, JSON, JSON Lines and such tables.
std::vector<ScoredRun> ReadScoredRuns(const std::vector<std::string>& paths);

}  // namespace rollmark
