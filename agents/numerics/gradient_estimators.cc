#include "rollmark/agents/numerics/gradient_estimators.h"

#include <cmath>
#include <vector>

#include "rollmark/agents/numerics/linear_algebra.h"

namespace rollmark {
namespace {

Vector WithoutFailures(Vector gradient) {
  for (double& entry : gradient) {
    if (!std::isfinite(entry)) entry = 0;
  }
  return gradient;
}

}  // namespace

Vector OneSidedGradient(const CostsOf& costs, Index size, double h) {
  const Vector J = costs(h * Matrix::Identity(size, size + 1));
  return WithoutFailures((J.head(size).array() - J[size]) / h);
}

Vector TwoSidedGradient(const CostsOf& costs, Index size, double h) {
  Matrix perturbations(size, 2 * size);
  perturbations << h * Matrix::Identity(size, size), -h * Matrix::Identity(size, size);
  const Vector J = costs(perturbations);
  return WithoutFailures((J.head(size) - J.tail(size)) / (2 * h));
}

Vector RegressedGradient(const CostsOf& costs, const Matrix& perturbations, double ridge) {
  const Vector all = costs(perturbations);
  std::vector<Index> good;
  for (Index k = 0; k < all.size(); ++k) {
    if (std::isfinite(all[k])) good.push_back(k);
  }
  if (good.size() < 2) return Vector::Zero(perturbations.rows());
  // Taking the means out is the same as fitting an intercept that is not penalised.
  Matrix delta = perturbations(Eigen::all, good);
  Vector J = all(good);
  delta.colwise() -= Vector(delta.rowwise().mean());
  J.array() -= J.mean();
  return RidgeRegression(delta.transpose(), J, ridge);
}

}  // namespace rollmark
