// The keys `start` and `goal` of a task file.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rollmark/envs/internal/loops.h"
#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

/// The keys that ReadPose reads, and `others`.
std::vector<std::string> PoseKeysAnd(std::vector<std::string> others);

/// Reads a `start` or a `goal` into `x` and `u`, and returns the id of its keyframe, or -1.
int ReadPose(const Node& node, const mjModel& model, const Problem& problem, Vector& x, Vector& u);

/// Returns the half-widths of a start's noise, in the tangent space.
Vector ReadStartNoise(const Node& start, const StateSpace& space);

/// A sentence on each joint that the task's start or goal puts outside its limits.
std::vector<std::string> JointsOutsideLimits(const Task& task);

/// Scatters starts round a centre, along the model's equalities.
class Scatter {
 public:
  /// `model` has to outlive it.
  Scatter(const mjModel& model, int keyframe, StateSpace space, Vector half_widths);

  /// `x` arrives as the centre.
  void Draw(Random& random, VectorOut x);

 private:
  StateSpace space_;
  Vector half_widths_, offset_;
  std::optional<Loops> loops_;
};

/// For starts that follow no formula: how far they lie from Problem::start, estimated from draws.
Vector StartSpread(Rules& rules, const Problem& problem, int draws);

/// Reads what has the form of a task's `start`, perhaps with `commands` by name and the solver's
/// `warmstart`, and draws a state from it.
Vector DrawStartFrom(const Node& node, const Task& task, Random& random);

}  // namespace rollmark
