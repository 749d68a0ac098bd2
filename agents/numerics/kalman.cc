#include "rollmark/agents/numerics/kalman.h"

#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/framework/errors.h"

namespace rollmark {

std::vector<KalmanStep> KalmanFilter(const Matrix& A, const Matrix& C, const Matrix& W,
                                     const Matrix& V, Matrix prior, int steps) {
  const Index n = A.rows();
  const auto square = [](const Matrix& M, Index size) {
    return M.rows() == size && M.cols() == size;
  };
  Require(square(A, n) && square(W, n) && square(prior, n) && C.cols() == n && square(V, C.rows()),
          "A, W and the prior must be n by n, C p by n, and V p by p");
  const auto sandwich = [](const Matrix& M, const Matrix& X) -> Matrix {
    return Symmetrized(M * X * Matrix(M.transpose()));
  };
  std::vector<KalmanStep> filter(steps);
  for (auto& [L, covariance] : filter) {
    // A trace of doubt in the prediction makes an exact measurement win over it.
    prior.diagonal().array() += 1e-12 * (prior.trace() + V.trace()) + 1e-100;
    L = Solve(sandwich(C, prior) + V, C * prior).transpose();
    // Joseph's form, which stays positive under rounding.
    covariance = sandwich(Matrix::Identity(n, n) - L * C, prior) + sandwich(L, V);
    prior = sandwich(A, covariance) + W;
  }
  return filter;
}

}  // namespace rollmark
