// Dense solvers, compiled once: Eigen's decompositions are slow to instantiate.
#pragma once

#include "rollmark/framework/util/dense.h"

namespace rollmark {

/// Returns X with A X = B, by LU. A singular A gives entries that are not finite.
Matrix Solve(const Matrix& A, const Matrix& B);

/// Returns the X that minimises |A X - B|² + ridge |X|², through whichever of AᵀA and AAᵀ is
/// smaller. A trace of ridge is always added, so that a rank-deficient A gives the least X.
Matrix RidgeRegression(const Matrix& A, const Matrix& B, double ridge);

Matrix Symmetrized(const Matrix& A);

/// The largest modulus of an eigenvalue, as the limit of |Aᵏ|^(1/k).
double SpectralRadius(Matrix A);

}  // namespace rollmark
