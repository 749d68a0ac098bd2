#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/framework/world.h"

namespace rollmark {

/// The costs that score 0 and 1 on the task's test set.
struct Anchors {
  double null_cost = 0;
  double best_cost = 0;
  std::string source;  ///< Where `best_cost` comes from.
  std::string hash;    ///< The task's `problem_hash` when they were measured; empty if not known.
};

/// One way of testing robustness, with its physical levels. The order is that of Task::axes.
struct Axis {
  enum Kind : uint8_t { kModelError, kMeasurementNoise, kControlNoise, kMotorLag, kDelay, kPushes };

  Kind kind;
  std::string name;
  std::string unit;
  std::vector<double> levels;
};

/// The levels of a task file that names none. They are part of its format.
std::vector<Axis> DefaultAxes();

struct Task {
  std::string name;
  int version = 1;
  std::string description;
  int64_t budget = 1'000'000;
  int episodes = 20;  ///< The size of the test set.
  std::optional<Anchors> anchors;
  std::vector<Axis> axes = DefaultAxes();
  World world;

  // On a MuJoCo task.
  Robot robot;
  std::function<std::unique_ptr<Rules>(const mjModel&)> make_rules;
  std::vector<Matrix> markers;        ///< Points to draw: one column each, or one per step.
  std::vector<std::string> commands;  ///< Their names, in the order in which a state has them.
  /// Internal. Points to draw that follow commands, as functions of the step and the state.
  std::vector<std::function<Vector(int, VectorIn)>> commanded_markers;
  /// Internal. The commands that the cost follows, and that the observation does not show.
  std::vector<std::string> hidden_commands;
  /// Internal. Whether the observation is a task file's default: the state's deviation from the
  /// goal, without delay lines. Otherwise `observed` may say what each of its entries is.
  bool observes_deviation = false;
  std::vector<std::string> observed;
  std::string follows;  ///< Internal. The other library's task that this one is, if any.

  std::string file;  ///< As the user named it; empty for a built-in task.
  std::string task_hash;
  std::string model_hash;
  std::string problem_hash;  ///< Of all that can move the anchors: the model and most of the file.

  const Problem& problem() const { return world.problem; }

  /// Whether the task is known to have changed since its anchors were measured.
  bool has_stale_anchors() const {
    return anchors && !anchors->hash.empty() && anchors->hash != problem_hash;
  }

  /// Where the commands begin in a state.
  Index first_command() const {
    return problem().space.visible_size() - problem().space.layout().carried;
  }

  /// All points to draw, for `states` from `first_step` on. Each has one column, or one per step of
  /// the episode, or one per state.
  std::vector<Matrix> MarkersFor(const Matrix& states, int first_step = 0) const;

  /// Makes the world run `make_rules` on this robot.
  void Mount(const Robot& mounted);

  /// 0 for doing nothing and 1 for the reference, cut off at 0 and 2. Nothing without anchors.
  ///   costs:    (Jref/J - Jref/Jnull) / (1 - Jref/Jnull)
  ///   rewards:  (Jnull - J) / (Jnull - Jref)
  std::optional<double> Score(double cost) const;
};

}  // namespace rollmark
