#include "rollmark/agents/numerics/linear_algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {

Matrix Solve(const Matrix& A, const Matrix& B) {
  Require(A.rows() == A.cols() && A.rows() == B.rows(), "Solve needs a square A with B's rows");
  return A.partialPivLu().solve(B);
}

Matrix RidgeRegression(const Matrix& A, const Matrix& B, double ridge) {
  Require(A.rows() == B.rows() && ridge >= 0, "RidgeRegression needs a row of B per row of A");
  const bool tall = A.rows() >= A.cols();
  const Matrix At = A.transpose();
  Matrix gram = tall ? At * A : A * At;
  gram.diagonal().array() += ridge + 1e-14 * gram.trace() + 1e-300;
  if (tall) return Solve(gram, At * B);
  return At * Solve(gram, B);
}

Matrix Symmetrized(const Matrix& A) { return (A + A.transpose()) / 2; }

double SpectralRadius(Matrix A) {
  double log_radius = 0;
  double power = 1;
  for (int squaring = 0; squaring < 48; ++squaring) {
    const double norm = A.norm();
    if (!std::isfinite(norm)) return kInfinity;
    if (norm == 0) return 0;
    log_radius += Log(norm) / power;
    A /= norm;
    A = A * A;
    power *= 2;
  }
  return Exp(log_radius);
}

}  // namespace rollmark
