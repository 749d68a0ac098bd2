#pragma once

#include "rollmark/agents/numerics/mlp.h"
#include "rollmark/framework/episode.h"

namespace rollmark {

/// Generalised advantage estimation (Schulman et al., 2016): A_t = Σ (γλ)ˡ δ_t+l, with
/// δ_t = r_t + γ V_t+1 - V_t. `values` has one more entry than `rewards`: 0 after a terminal state,
/// and the critic's value after a time limit.
Vector Advantages(const Vector& rewards, const Vector& values, double gamma, double lambda);

/// The loss -mean min(ρ A, clip(ρ, 1 - ε, 1 + ε) A), where ρ is the ratio of the new to the old
/// density of each action under N(μ, diag σ²), and its gradients.
struct Surrogate {
  double loss = 0;
  double divergence = 0;  ///< An estimate of KL(old ‖ new).
  MatrixF mean_gradient;
  VectorF log_sigma_gradient;
};
Surrogate ClippedSurrogate(const MatrixF& mean, const VectorF& log_sigma, const MatrixF& actions,
                           const Vector& old_log_density, const Vector& advantages, double epsilon);

/// The log density of each column of `actions`, without the constant.
Vector LogDensity(const MatrixF& mean, const VectorF& log_sigma, const MatrixF& actions);

}  // namespace rollmark
