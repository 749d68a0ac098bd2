#pragma once

#include <vector>

#include "rollmark/framework/policy.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// u = ū_k - K_k (x ⊖ x̄_k), from `first_step` on. The last step given is held, so one step makes a
/// stationary policy.
class AffinePolicy : public Policy {
 public:
  /// `states` has at least a column, and `gains` exactly a matrix, for each column of `controls`.
  AffinePolicy(StateSpace space, const Matrix& states, Matrix controls,
               const std::vector<Matrix>& gains, int first_step = 0);

  void Act(const Moment& now, VectorOut u) const override;
  int memory_size() const override { return space_.tangent_size(); }
  bool observes() const override { return false; }

  static constexpr const char* kKind = "affine";
  SavedPolicy Save() const override;
  static PolicyPtr Load(const SavedPolicy& saved, const Problem& problem);

 private:
  StateSpace space_;
  Matrix states_;
  Matrix controls_;
  Matrix gains_;  ///< Side by side.
  int first_step_;
};

}  // namespace rollmark
