// Stochastic differential equations dx = f dt + G dw, where w is a standard Brownian motion
// (lecture notes, sections 3.1 to 3.3).
#pragma once

#include <functional>

#include "rollmark/agents/numerics/grid.h"
#include "rollmark/framework/random.h"

namespace rollmark {

/// The equation at one point.
struct Diffusion {
  Vector drift;     ///< f
  Matrix noise;     ///< G, so that the intensity is G Gᵀ. Empty for none.
  double cost = 0;  ///< L, per second, where there is something to control.

  /// @throws std::invalid_argument unless f and G are finite, with a row per dimension.
  void Check(Index dimensions) const;
};

/// Euler-Maruyama: x⁺ = x + f dt + G sqrt(dt) ξ with standard normal ξ. Returns steps + 1 columns.
Matrix EulerMaruyama(const std::function<Diffusion(double t, const Vector& x)>& equation,
                     const Vector& start, double dt, int steps, Random& random);

/// Solves ∂p/∂t = -∇·(f p) + ½ ∇·∇·(G Gᵀ p) for `duration` seconds from the density `start`, a
/// value per node. Mass is conserved, and stays positive; the grid's edges reflect it.
Vector FokkerPlanck(const Grid& grid, const std::function<Diffusion(const Vector& x)>& equation,
                    const Vector& start, double duration);

}  // namespace rollmark
