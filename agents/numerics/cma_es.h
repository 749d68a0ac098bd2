#pragma once

#include "rollmark/framework/random.h"

namespace rollmark {

/// The covariance matrix adaptation evolution strategy, with the default constants of Hansen's
/// tutorial (2016) and positive weights. Call Ask and Tell in turn.
class CmaEs {
 public:
  CmaEs(Vector mean, double sigma, int population);

  /// 4 + 3 ln n
  static int DefaultPopulation(Index n);

  const Vector& mean() const { return mean_; }
  double sigma() const { return sigma_; }

  /// Returns a generation, a column per candidate.
  Matrix Ask(Random& random);
  /// Takes that generation's costs. One that is not finite ranks last.
  void Tell(const Vector& costs);

 private:
  void Decompose();

  Vector mean_;
  double sigma_;
  int lambda_;
  Vector weights_;
  double mu_eff_, c_sigma_, d_sigma_, c_c_, c_1_, c_mu_, expected_norm_;
  Vector p_sigma_, p_c_;
  Matrix C_, B_, BD_;  ///< C = B D² Bᵀ
  Matrix z_, y_;       ///< The last generation, with y = B D z.
  int generation_ = 0;
};

}  // namespace rollmark
