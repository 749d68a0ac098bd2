#pragma once

#include <functional>

#include "rollmark/framework/types.h"

namespace rollmark {

/// Minimises |r(z)|² within bounds, from z = 0, by Levenberg-Marquardt on forward differences. Of
/// many solutions it tends to the one that is nearest, with each unknown measured by its `scale`.
struct LeastSquares {
  std::function<Vector(const Vector&)> residuals;
  Vector scale;  ///< 0 keeps an unknown as it is.
  Vector low, high;

  Vector Solve() const;
};

}  // namespace rollmark
