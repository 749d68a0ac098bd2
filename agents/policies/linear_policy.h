// The policy classes of PI2, policy gradients and the general path integral: linear in their
// parameters, u = ū + scale ∘ Θ φ(t, x).
#pragma once

#include <memory>

#include "rollmark/agents/numerics/grid.h"
#include "rollmark/framework/policy.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// Returns `count` Gaussian bumps Υ(t), spread evenly over `steps` steps and scaled to sum to 1 at
/// each: a row per bump and a column per step.
Matrix TimeBasis(int count, int steps);

/// The features φ, which are up to four groups in this order:
///   Υ(t)               feedforward: `feedforward` time basis functions;
///   Υ(t) ⊗ (x ⊖ goal)  feedback: `gains` time basis functions for each tangent coordinate in turn;
///   ψ(x)               hat functions on a grid of `points` per coordinate over the region;
///   o                  the task's observation, if `observed`.
class Features {
 public:
  struct Shape {
    int feedforward = 0;
    int gains = 0;
    int points = 0;
    bool observed = false;

    bool has_feedback() const { return gains > 0 || points > 0 || observed; }
    /// The number of features, which can be more than an integer holds.
    double Count(const Problem& problem) const;
  };

  /// @throws NotApplicable if there are hat functions but no region.
  Features(const Problem& problem, const Shape& shape);

  const Shape& shape() const { return shape_; }
  Index size() const { return size_; }
  Index controls() const { return centre_.size(); }
  const Matrix& feedforward_basis() const { return feedforward_basis_; }
  const Matrix& gain_basis() const { return gain_basis_; }

  /// ū: the goal's control under feedback, else the start's.
  const Vector& centre() const { return centre_; }
  /// Makes parameters of size 1 mean large controls.
  const Vector& control_scale() const { return control_scale_; }
  /// Deviations are divided by this: a third of the region's half-width, or 1.
  const Vector& state_scale() const { return state_scale_; }

  /// `scratch` has the size of the tangent space.
  void Evaluate(int step, VectorIn x, VectorIn observation, VectorOut scratch, VectorOut phi) const;

 private:
  Shape shape_;
  StateSpace space_;
  Vector goal_, centre_, control_scale_, state_scale_;
  Matrix feedforward_basis_, gain_basis_;
  Grid hats_;
  Index size_ = 0;
};

class LinearPolicy : public Policy {
 public:
  /// `theta` has a row per control and a column per feature.
  LinearPolicy(std::shared_ptr<const Features> features, Matrix theta);

  void Act(const Moment& now, VectorOut u) const override;
  int memory_size() const override;
  bool observes() const override { return features_->shape().observed; }

  static constexpr const char* kKind = "linear";
  SavedPolicy Save() const override;
  static PolicyPtr Load(const SavedPolicy& saved, const Problem& problem);

 private:
  std::shared_ptr<const Features> features_;
  Matrix theta_;
};

}  // namespace rollmark
