#pragma once

#include "rollmark/framework/types.h"

namespace rollmark {

/// A cost near a point, with x and u measured from that point:
///   value + qᵀx + rᵀu + ½ xᵀQx + uᵀPx + ½ uᵀRu.
struct QuadraticCost {
  double value = 0;
  Vector q, r;
  Matrix Q, P, R;
};

/// Constraints near a point: low ≤ value + Cx + Du ≤ high, row by row. The task charges `weight`
/// times the size of a violation.
struct LinearConstraints {
  Vector value, low, high, weight;
  Matrix C, D;

  Index size() const { return value.size(); }
  Vector Violation() const { return (low - value).cwiseMax(value - high).cwiseMax(0); }
};

/// One control period near (x̄, ū): x⁺ ⊖ next ≈ A (x ⊖ x̄) + B (u - ū). At the horizon there is
/// no control and no next state, and all that belongs to them is empty.
struct Stage {
  Vector next;
  Matrix A, B;
  QuadraticCost cost;  ///< Exact gradient, Gauss-Newton Hessian; without the constraints' charge.
  LinearConstraints constraints;
  bool diverged = false;  ///< If set, nothing else here has meaning.
};

}  // namespace rollmark
