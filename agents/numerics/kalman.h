#pragma once

#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

/// After the measurement y_k:  x̂_k = x̂⁻_k + L_k (y_k - C x̂⁻_k).
struct KalmanStep {
  Matrix L;
  Matrix covariance;  ///< Of x_k - x̂_k.
};

/// The Kalman filter of x⁺ = A x + B u + w, y = C x + v, for `steps` steps. W, V and `prior` are
/// the covariances of w, v and x_0; any of them may be singular.
std::vector<KalmanStep> KalmanFilter(const Matrix& A, const Matrix& C, const Matrix& W,
                                     const Matrix& V, Matrix prior, int steps);

}  // namespace rollmark
