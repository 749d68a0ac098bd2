#pragma once

#include <functional>
#include <string>
#include <vector>

#include "rollmark/framework/system.h"

namespace rollmark {

/// A recorded rollout, with gains that hold the robot near it.
struct Plan {
  Episode trajectory;
  std::vector<Matrix> gains;  ///< One per step; none means zero.

  /// u = ū_k - K_k (x ⊖ x̄_k)
  PolicyPtr ToPolicy(const StateSpace& space) const;
};

struct IlqcOptions {
  int iterations = 200;
  double tolerance = 1e-6;  ///< Stop when the model predicts less than this share of improvement.
  Differences differences = Differences::kForward;
  std::function<void(const Plan&)> on_improvement;
};

struct IlqcSummary {
  Plan plan;
  std::string stop;           ///< Why it stopped.
  std::vector<double> costs;  ///< Of the guess, and after each iteration.
};

/// Improves `guess`, a recorded rollout of at most `steps` steps, by iterative linear-quadratic
/// control. It stops rather than overspend. The cost never rises.
IlqcSummary SolveIlqc(System& system, Episode guess, int steps, const IlqcOptions& options);

/// The most that one iteration of `steps` steps is charged if its first step sizes succeed.
int64_t IlqcIterationSteps(const System& system, int steps, Differences differences);

/// Expands a recorded rollout: a stage per step, and one for the last state. That one has the final
/// cost only if the episode ended there. Empty if the simulation diverges near the rollout.
std::vector<Stage> ExpandTrajectory(System& system, const Episode& trajectory,
                                    Differences differences);

}  // namespace rollmark
