#pragma once

#include <optional>
#include <vector>

#include "rollmark/agents/numerics/stop.h"
#include "rollmark/framework/stage.h"

namespace rollmark {

struct StageQpSolution {
  std::vector<Vector> x, u;         ///< One per stage; the last u is empty.
  std::vector<Vector> costates;     ///< The multiplier of each step's dynamics.
  std::vector<Vector> multipliers;  ///< Of each stage's constraints: positive at `high`.
  /// kConverged; else kIterationLimit or kIllConditioned, and the above is the last iterate.
  Stop stop = Stop::kIterationLimit;
};

/// Solves the quadratic program of an optimal control problem, in time linear in the horizon:
///   minimise    Σ_k cost_k(x_k, u_k) + Σ weight * violation
///   subject to  x_0 = 0,  x_k+1 = A_k x_k + B_k u_k + defects_k.
/// The last stage has no control. Constraints are elastic, so there always is a solution: they
/// hold exactly if they can and their weights exceed their multipliers. low = high is an equality.
/// Returns nothing if the cost is not positive definite in the controls.
std::optional<StageQpSolution> SolveStageQp(const std::vector<Stage>& stages,
                                            const std::vector<Vector>& defects,
                                            int iterations = 100);

}  // namespace rollmark
