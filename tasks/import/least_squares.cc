#include "rollmark/tasks/import/least_squares.h"

#include <algorithm>

#include "rollmark/framework/util/dense.h"

namespace rollmark {
namespace {

constexpr int kMostFitIterations = 100;
constexpr double kFitOffset = 1e-5;  // In units of the scale.
constexpr double kSolved = 1e-9;
constexpr double kLeastGain = 1e-6;  // As a share of the residuals' norm.
// As shares of the Jacobian's squared norm.
constexpr double kFirstDamping = 1e-6;
constexpr double kLeastDamping = 1e-15;
constexpr double kMostDamping = 1e3;

/// In scaled unknowns. One that presses against its bound gets no column.
Matrix ScaledJacobian(const LeastSquares& problem, const Vector& z, const Vector& r) {
  Matrix J = Matrix::Zero(r.size(), z.size());
  for (Index j = 0; j < z.size(); ++j) {
    if (problem.scale[j] == 0) continue;
    const double offset =
        z[j] + kFitOffset * problem.scale[j] > problem.high[j] ? -kFitOffset : kFitOffset;
    Vector moved = z;
    moved[j] += offset * problem.scale[j];
    J.col(j) = (problem.residuals(moved) - r) / offset;
    const double slope = J.col(j).dot(r);
    if ((slope > 0 && z[j] <= problem.low[j]) || (slope < 0 && z[j] >= problem.high[j]))
      J.col(j).setZero();
  }
  return J;
}

}  // namespace

Vector LeastSquares::Solve() const {
  Vector z = Vector::Zero(scale.size()).cwiseMax(low).cwiseMin(high);
  Vector r = residuals(z);
  double damping = kFirstDamping;
  for (int i = 0; i < kMostFitIterations && r.norm() > kSolved; ++i) {
    const Matrix J = ScaledJacobian(*this, z, r);
    const double before = r.norm();
    while (r.norm() == before && damping < kMostDamping) {
      Matrix normal = Times(J.transpose(), J);
      normal.diagonal().array() += damping * J.squaredNorm() + 1e-300;
      const Matrix step = SolvePositiveDefinite(normal, Times(J.transpose(), r))
                              .value_or(Matrix::Zero(z.size(), 1));
      const Vector trial = (z - scale.cwiseProduct(step.col(0))).cwiseMax(low).cwiseMin(high);
      const Vector found = step.allFinite() ? residuals(trial) : r;
      const bool better = found.norm() < before;
      damping = std::max(kLeastDamping, better ? damping / 30 : damping * 10);
      if (!better) continue;
      z = trial;
      r = found;
    }
    if (damping >= kMostDamping ||
        (damping == kLeastDamping && r.norm() > (1 - kLeastGain) * before))
      break;
  }
  return z;
}

}  // namespace rollmark
