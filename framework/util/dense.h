// Matrix algebra that is compiled once, for code in which a copy does not matter. Each product of
// Eigen's expressions that is written out takes the compiler about a second.
#pragma once

#include <optional>

#include "rollmark/framework/types.h"

namespace rollmark {

Matrix Times(const Matrix& A, const Matrix& B);

/// Returns X with A X = B, by Cholesky, or nothing unless the symmetric A is positive definite.
std::optional<Matrix> SolvePositiveDefinite(const Matrix& A, const Matrix& B);

}  // namespace rollmark
