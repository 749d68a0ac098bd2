// Newton-type methods for problems without stages (lecture notes, section 1.5).
#pragma once

#include <functional>

#include "rollmark/agents/numerics/stop.h"
#include "rollmark/framework/types.h"

namespace rollmark {

/// A smooth program near a point: minimise f subject to low ≤ c ≤ high. There may be no rows in c.
struct LocalProgram {
  double f = 0;
  Vector gradient;
  Matrix hessian;  ///< Of f, or better of the Lagrangian. Made positive definite if it is not.
  Vector c, low, high;
  Matrix jacobian;
};

struct NewtonSummary {
  Vector x;
  Vector multipliers;  ///< With gradient + jacobianᵀ multipliers = 0 at a solution.
  int iterations = 0;  ///< The steps taken.
  Stop stop = Stop::kIterationLimit;
};

/// Sequential quadratic programming with a line search on the ℓ1 merit function. Without
/// constraints this is Newton-Raphson: x ← x - H⁻¹∇f. `program` also gets the latest multipliers,
/// which are empty at first. Converged means a step shorter than `tolerance`.
NewtonSummary MinimizeByNewton(
    const std::function<LocalProgram(const Vector& x, const Vector& multipliers)>& program,
    Vector start, double tolerance = 1e-9, int iterations = 200);

}  // namespace rollmark
