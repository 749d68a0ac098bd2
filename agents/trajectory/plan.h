#pragma once

#include <string>
#include <vector>

#include "rollmark/agents/numerics/stop.h"
#include "rollmark/framework/system.h"

namespace rollmark {

/// A recorded rollout, with gains that hold the robot near it.
struct Plan {
  Episode trajectory;
  std::vector<Matrix> gains;  ///< One per step; none means zero.

  /// u = ū_k - K_k (x ⊖ x̄_k)
  PolicyPtr ToPolicy(const StateSpace& space) const;
};

/// What a trajectory optimiser returns.
struct PlanSummary {
  Plan plan;
  Stop stop = Stop::kIterationLimit;
  std::vector<double> costs;  ///< Of the guess, and after each iteration.

  /// For a report: the reason's name, and where a guess diverged.
  std::string StopText() const;
};

/// Expands a recorded rollout: a stage per step, and one for the last state. That one has the final
/// cost only if the episode ended there. Empty if the simulation diverges near the rollout.
std::vector<Stage> ExpandTrajectory(System& system, const Episode& trajectory,
                                    Differences differences);

/// The gains of the time-varying LQR along such stages, weighted by the task's own Hessians.
std::vector<Matrix> TrackingGains(const std::vector<Stage>& stages);

}  // namespace rollmark
