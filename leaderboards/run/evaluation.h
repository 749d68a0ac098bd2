#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "rollmark/framework/internal/simulator.h"
#include "rollmark/leaderboards/results/result.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

/// Episodes on which policies are judged. Episode i is drawn from `random.Fork(i)`.
struct EpisodeSet {
  Random random;
  int count = 1;
};

/// Fixed by the task's name and version. A `test_seed` draws another set.
EpisodeSet TestSet(const Task& task, std::optional<uint64_t> test_seed = {});
/// Other episodes, for learning curves.
EpisodeSet CurveSet(const Task& task);

/// A policy with what it needs to act.
struct Player {
  PolicyPtr policy;
  bool plans = false;          ///< It gets the System, with plan_budget steps per action.
  uint64_t seed = 0;           ///< Of its own random numbers.
  Simulator* model = nullptr;  ///< What it plans on; by default, what it plays on.

  /// One episode at a time. A planner then has all the threads for each action, as on a robot.
  bool plays_alone() const { return plans || policy->live(); }
};

/// One episode with all that can be known of it.
struct Playback {
  Episode episode;
  Audit audit;
  int64_t plan_steps = 0;
  std::vector<double> action_seconds;
  Vector measures;  ///< Per condition of success, as SuccessTally has them.
  bool succeeded = false;
};

/// Plays episode `index` of a set for at most `steps` steps, from `start` if one is given.
Playback Play(Simulator& simulator, const Player& player, const EpisodeSet& set, int index,
              int steps, const std::optional<Vector>& start = {});

/// Free of charge. On a finite MDP the cost is exact, and `set` plays no part.
Evaluation Evaluate(Simulator& simulator, const Player& player, const EpisodeSet& set);

/// The standard error of the score of such episodes: half of what it changes by between a standard
/// error of their mean cost below and above. Nothing without anchors, or with a single episode.
std::optional<double> ScoreError(const Task& task, const std::vector<double>& episode_costs);

/// The cost of holding the start's control on the test set, or of random actions on a finite MDP.
double NullCost(const Task& task);

}  // namespace rollmark
