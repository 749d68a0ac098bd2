// Gradients of a cost J(θ) that can only be sampled (lecture notes, chapter 4).
#pragma once

#include <functional>

#include "rollmark/framework/random.h"

namespace rollmark {

/// Returns J(θ + δ) for each column δ. An entry that is not finite marks a failed sample, which the
/// estimators leave out.
using CostsOf = std::function<Vector(const Matrix& perturbations)>;

/// ∂J/∂θ_i ≈ [J(θ + h e_i) - J(θ)] / h, from size + 1 samples.
Vector OneSidedGradient(const CostsOf& costs, Index size, double h);

/// ∂J/∂θ_i ≈ [J(θ + h e_i) - J(θ - h e_i)] / 2h, from 2 size samples.
Vector TwoSidedGradient(const CostsOf& costs, Index size, double h);

/// Fits J(θ + δ) ≈ J₀ + δᵀg to the columns δ of `perturbations` by least squares, with the penalty
/// `ridge` |g|² and none on J₀. If the columns do not span the space, g lies in their affine span.
Vector RegressedGradient(const CostsOf& costs, const Matrix& perturbations, double ridge);

}  // namespace rollmark
