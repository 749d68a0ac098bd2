#pragma once

#include <optional>
#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

struct BoxQpSolution {
  Vector x;
  std::vector<int> free;  ///< The entries that no bound holds.
};

/// Minimises ½ xᵀHx + gᵀx subject to low ≤ x ≤ high, where bounds may be infinite.
/// Returns nothing unless H is positive definite on the free entries.
std::optional<BoxQpSolution> SolveBoxQp(const Matrix& H, const Vector& g, const Vector& low,
                                        const Vector& high);

}  // namespace rollmark
