#include "rollmark/framework/util/dense.h"

#include <Eigen/Cholesky>

#include "rollmark/framework/errors.h"

namespace rollmark {

Matrix Times(const Matrix& A, const Matrix& B) { return A * B; }

std::optional<Matrix> SolvePositiveDefinite(const Matrix& A, const Matrix& B) {
  Require(A.rows() == A.cols() && A.rows() == B.rows(), "Solve needs a square A with B's rows");
  if (!A.allFinite()) return std::nullopt;
  const Eigen::LLT<Matrix> cholesky(A);
  if (cholesky.info() != Eigen::Success) return std::nullopt;
  return cholesky.solve(B);
}

}  // namespace rollmark
