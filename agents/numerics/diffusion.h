// Stochastic differential equations dx = f dt + G dw, where w is a standard Brownian motion, and
// the two partial differential equations that go with them (lecture notes, 1.3 and 3.1 to 3.3).
#pragma once

#include <functional>

#include "rollmark/agents/numerics/dynamic_programming.h"
#include "rollmark/agents/numerics/grid.h"
#include "rollmark/framework/random.h"

namespace rollmark {

/// The equation at one point.
struct Diffusion {
  Vector drift;     ///< f
  Matrix noise;     ///< G, so that the intensity is G Gᵀ. Empty for none.
  double cost = 0;  ///< L, per second.
};

/// Euler-Maruyama: x⁺ = x + f dt + G sqrt(dt) ξ with standard normal ξ. Returns steps + 1 columns.
Matrix EulerMaruyama(const std::function<Diffusion(double t, const Vector& x)>& equation,
                     const Vector& start, double dt, int steps, Random& random);

/// Solves ∂p/∂t = -∇·(f p) + ½ ∇·∇·(G Gᵀ p) for `duration` seconds from the density `start`, a
/// value per node. Mass is conserved, and stays positive; the grid's edges reflect it.
Vector FokkerPlanck(const Grid& grid, const std::function<Diffusion(const Vector& x)>& equation,
                    const Vector& start, double duration);

/// The Hamilton-Jacobi-Bellman equation on a grid, with a finite set of controls:
///   βV - ∂V/∂t = min_u [L + fᵀ∇V + ½ tr(G Gᵀ ∇²V)].
/// It is discretised by a monotone scheme, whose error falls in proportion to the spacing.
struct HjbProblem {
  Grid grid;
  int actions = 1;
  std::function<Diffusion(int32_t node, int action)> equation;
  double beta = 0;
  Vector start;  ///< Optional: a weight per node, for DpSummary::costs.
};

/// The steady state. `value` is the cost to go. With β = 0 it exists only if a state can rest for
/// free.
DpSummary SolveHjb(const HjbProblem& problem, const DpOptions& options = {});

/// From V = `final_cost` back over `intervals` intervals of `period` seconds. Calls
/// `visit(k, V, actions)` at the beginning of each, the last first, and returns time 0.
DpSummary SolveHjb(
    const HjbProblem& problem, double period, int intervals, const Vector& final_cost,
    const std::function<void(int, const Vector&, const std::vector<int>&)>& visit = {});

}  // namespace rollmark
