#include "rollmark/agents/numerics/cma_es.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <utility>

#include "rollmark/agents/numerics/ranking.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/eigen_kernels.h"

namespace rollmark {

int CmaEs::DefaultPopulation(Index n) {
  return 4 + static_cast<int>(3 * Log(static_cast<double>(n)));
}

CmaEs::CmaEs(Vector mean, double sigma, int population)
    : mean_(std::move(mean)), sigma_(sigma), lambda_(population) {
  Require(mean_.size() > 0 && sigma > 0 && population >= 4,
          "CMA-ES needs σ > 0 and a population of 4");
  const auto n = static_cast<double>(mean_.size());
  weights_ = RankWeights(lambda_ / 2);
  mu_eff_ = 1 / weights_.squaredNorm();
  c_sigma_ = (mu_eff_ + 2) / (n + mu_eff_ + 5);
  d_sigma_ = 1 + 2 * std::max(0.0, std::sqrt((mu_eff_ - 1) / (n + 1)) - 1) + c_sigma_;
  c_c_ = (4 + mu_eff_ / n) / (n + 4 + 2 * mu_eff_ / n);
  c_1_ = 2 / (Square(n + 1.3) + mu_eff_);
  c_mu_ = std::min(1 - c_1_, 2 * (mu_eff_ - 2 + 1 / mu_eff_) / (Square(n + 2) + mu_eff_));
  expected_norm_ = std::sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n));
  p_sigma_ = p_c_ = Vector::Zero(mean_.size());
  C_ = B_ = BD_ = Matrix::Identity(mean_.size(), mean_.size());
}

Matrix CmaEs::Ask(Random& random) {
  z_ = random.Normal(mean_.size(), lambda_);
  y_ = BD_ * z_;
  return (sigma_ * y_).colwise() + mean_;
}

void CmaEs::Tell(const Vector& costs) {
  Require(costs.size() == y_.cols(), "Tell takes a cost for each candidate of the last Ask");
  std::vector<int> best =
      Ranking(costs.array().isFinite().select(costs, std::numeric_limits<double>::max()));
  best.resize(weights_.size());
  const Matrix y = y_(Eigen::all, best);
  const Matrix z = z_(Eigen::all, best);
  const Vector y_w = y * weights_;
  const auto n = static_cast<double>(mean_.size());
  ++generation_;

  mean_ += sigma_ * y_w;

  // The step size follows the length of its path, in which C^(-1/2) y = B z.
  const Vector z_w = z * weights_;
  p_sigma_ =
      (1 - c_sigma_) * p_sigma_ + std::sqrt(c_sigma_ * (2 - c_sigma_) * mu_eff_) * (B_ * z_w);
  sigma_ *= Exp(c_sigma_ / d_sigma_ * (p_sigma_.norm() / expected_norm_ - 1));

  // The covariance takes a rank-one update from its path, and a rank-μ update from this generation.
  const double settled_norm = p_sigma_.norm() / std::sqrt(1 - Pow(1 - c_sigma_, 2.0 * generation_));
  const double h = settled_norm < (1.4 + 2 / (n + 1)) * expected_norm_ ? 1 : 0;
  p_c_ = (1 - c_c_) * p_c_ + h * std::sqrt(c_c_ * (2 - c_c_) * mu_eff_) * y_w;
  C_ *= 1 + c_1_ * (1 - h) * c_c_ * (2 - c_c_) - c_1_ - c_mu_;
  const Matrix weighted = c_mu_ * y * weights_.asDiagonal();
  C_.noalias() += c_1_ * p_c_ * p_c_.transpose();
  C_.noalias() += weighted * y.transpose();

  if (generation_ % std::max(1, static_cast<int>(1 / (2 * n * (c_1_ + c_mu_)))) == 0) Decompose();
}

void CmaEs::Decompose() {
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(C_);
  B_ = eigen.eigenvectors();
  const Vector D = eigen.eigenvalues().cwiseMax(1e-14 * eigen.eigenvalues().maxCoeff()).cwiseSqrt();
  BD_ = B_ * D.asDiagonal();
}

}  // namespace rollmark
