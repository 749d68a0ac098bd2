#pragma once

#include <functional>

#include "rollmark/agents/numerics/diffusion.h"
#include "rollmark/agents/numerics/dynamic_programming.h"

namespace rollmark {

/// The Hamilton-Jacobi-Bellman equation (lecture notes, section 1.3) on a grid, with a finite set
/// of controls:
///   βV - ∂V/∂t = min_u [L + fᵀ∇V + ½ tr(G Gᵀ ∇²V)].
/// The scheme is monotone, and its error falls in proportion to the grid's spacing.
struct HjbProblem {
  Grid grid;
  int actions = 1;
  /// Called from several threads. G has the same number of columns everywhere.
  std::function<Diffusion(int32_t node, int action)> equation;
  double beta = 0;
  /// The time step divides `period`, and is so short that the fastest motion crosses at most
  /// `cells` cells in it. Long steps blur the value less, and short ones follow the dynamics
  /// better.
  double period = 1;
  double cells = 4;
  Vector start;  ///< Optional: a weight per node, for DpSummary::costs.
};

/// The steady state. `value` is the cost to go. With β = 0 it exists only if a state can rest for
/// free.
DpSummary SolveHjb(const HjbProblem& problem, const DpOptions& options = {});

/// From V = `final_cost` back over `periods` periods. Calls `visit(k, V, actions)` at the beginning
/// of each, the last first, and returns time 0.
DpSummary SolveHjb(
    const HjbProblem& problem, int periods, const Vector& final_cost,
    const std::function<void(int, const Vector&, const std::vector<int>&)>& visit = {});

}  // namespace rollmark
