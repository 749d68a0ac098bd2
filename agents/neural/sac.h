#pragma once

#include "rollmark/agents/numerics/mlp.h"

namespace rollmark {

/// Draws a = tanh(μ + σ ξ), where a network's outputs are μ and then log σ, and carries gradients
/// back through the draw.
class SquashedSample {
 public:
  SquashedSample(const MatrixF& outputs, const MatrixF& xi);

  const MatrixF& actions() const { return actions_; }
  /// log π(a), per column.
  const VectorF& log_density() const { return log_density_; }

  /// The gradient in the outputs of Σ [f(a) + weight log π(a)], given that of f in the actions.
  MatrixF OutputGradient(const MatrixF& action_gradient, float weight) const;

 private:
  MatrixF actions_, noise_, unclamped_;
  VectorF log_density_;
};

}  // namespace rollmark
