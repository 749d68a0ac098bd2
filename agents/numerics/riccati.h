// Linear-quadratic regulators (lecture notes, sections 1.7 and 1.8). Throughout, the control is
// u = -K x and the value is ½ xᵀSx + υ.
#pragma once

#include <functional>
#include <stdexcept>
#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

/// Discrete:    x⁺ = A x + B u + w,      w of covariance W,  cost ½ xᵀQx + uᵀPx + ½ uᵀRu per step.
/// Continuous:  dx = (A x + B u) dt + dw, w of intensity W,   the same cost per second.
/// A may be singular. The cost must be convex. An empty P or W is zero.
struct LqProblem {
  Matrix A, B, Q, R, P, W;
};

struct LqSolution {
  Matrix S;
  Matrix K;
  double noise_cost = 0;  ///< υ

  /// Infinite horizon only: a mode stays on the edge of stability, because it cannot be controlled
  /// or costs nothing, as the position of a free root on flat ground. If such a mode does cost,
  /// the value is infinite while the gain is not, and S and K are those of a slight discount.
  bool marginal = false;
};

/// A mode grows that no control reaches.
class NotStabilizable : public std::runtime_error {
 public:
  NotStabilizable()
      : std::runtime_error("the system has an unstable mode that no control reaches") {}
};

/// The cost to go is not positive definite in the control. Even a convex cost can end so, when a
/// mode grows that the controls barely reach, and rounding runs away with it.
class NoMinimum : public std::invalid_argument {
 public:
  NoMinimum() : std::invalid_argument("the cost to go is not positive definite in the control") {}
};

/// One step of the discrete recursion, from the solution of the next step:
///   H = R + α BᵀS⁺B,  G = P + α BᵀS⁺A,  K = H⁻¹G,
///   S = Q + α AᵀS⁺A - GᵀK,  υ = α (υ⁺ + ½ tr S⁺W).
/// @throws std::invalid_argument on shapes that disagree, and NoMinimum unless H is positive
/// definite.
LqSolution RiccatiStep(const LqProblem& problem, const LqSolution& next, double discount = 1);

/// Discrete time, finite horizon, time-varying. Returns steps 0 .. N; the last has S = `final_Q`.
std::vector<LqSolution> FiniteHorizonLqr(const std::function<LqProblem(int)>& problem, int steps,
                                         const Matrix& final_Q, double discount = 1);

/// Discrete time, infinite horizon: the stabilising fixed point of RiccatiStep. R may be singular.
/// Under noise without a discount, υ is infinite.
/// @throws NotStabilizable
LqSolution DiscreteLqr(const LqProblem& problem, double discount = 1);

/// Continuous time, finite horizon, time-varying, with cost discounted by exp(-β t):
///   K = R⁻¹(P + BᵀS),  -dS/dt = Q - βS + AᵀS + SA - KᵀRK,  -dυ/dt = ½ tr SW - βυ.
/// Integrates by RK4 with error control, and returns the times i * duration / steps, i = 0 ..
/// steps.
std::vector<LqSolution> FiniteHorizonContinuousLqr(const std::function<LqProblem(double)>& problem,
                                                   double duration, int steps,
                                                   const Matrix& final_Q, double beta = 0);

/// Continuous time, infinite horizon: the stabilising steady state of the equations above.
/// R must be positive definite.
/// @throws NotStabilizable
LqSolution ContinuousLqr(const LqProblem& problem, double beta = 0);

}  // namespace rollmark
