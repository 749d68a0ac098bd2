// What the three path-integral agents share (lecture notes, sections 3.4 to 3.6). Their theory
// needs a cost q(x) + ½ uᵀRu and noise on the controls with R Σ = λ I.
#pragma once

#include <vector>

#include "rollmark/framework/agent.h"

namespace rollmark {

struct Temperature {
  double lambda = 1;
  Vector sigma;      ///< The standard deviation of each control's noise over one step.
  Vector rest;       ///< The control that costs least; u is measured from it.
  Vector curvature;  ///< The task's own R times the period; its diagonal.

  /// The task's cost of the control u, for one step.
  double ControlCost(VectorIn u) const { return curvature.dot((u - rest).cwiseAbs2()) / 2; }
};

/// The option that FindTemperature reads.
std::vector<Option> TemperatureOptions();

/// Takes R from the cost at the goal, and λ from R Σ = λ I. Where the task does not fit that, λ
/// comes from the option and Σ from λ R⁻¹. The report's `lambda_misfit` then says why.
/// @throws NotApplicable on a finite MDP.
Temperature FindTemperature(Session& session);

/// Rollouts of u + ε, where u comes from a policy and ε is the noise of the theory.
struct WeightedPaths {
  Vector weights;  ///< ∝ exp(-return / λ), summing to 1; all zero if every path diverged.
  std::vector<Matrix> noise;  ///< ε: a column per step.

  /// 1 / Σ weight²
  double EffectiveSize() const;
  /// Σ weight ε
  Matrix MeanNoise() const;
};

/// The noise of a path after its first step. If only the first is of interest, the rest merely
/// scatters the returns, until one path has all the weight. Shared between paths, it cancels.
enum class LaterNoise : uint8_t { kIndependent, kShared };

/// Samples `count` paths in pairs of opposite noise. The return of a path, which corrects for
/// sampling round u instead of round the passive dynamics, is
///   Φ + Σ [q + ½ uᵀRu + uᵀRε] dt.
WeightedPaths SamplePaths(System& system, const Temperature& temperature, const PolicyPtr& policy,
                          const System::Start& start, int count, int steps, Random& random,
                          LaterNoise later = LaterNoise::kIndependent);

}  // namespace rollmark
