// Equality constraints, such as a closed loop or a joint that mimics another, tie coordinates
// together. A pose that ignores them snaps shut in its first steps.
#pragma once

#include <vector>

#include "rollmark/envs/internal/arena.h"

namespace rollmark {

class Loops {
 public:
  /// Whether the model has equalities that act, other than those of a flex.
  static bool AnyIn(const mjModel& model);

  /// `model` has to outlive it. The keyframe says where the mocap bodies stand.
  Loops(const mjModel& model, int keyframe);

  /// What each row of the equalities lacks in a pose, in metres or radians.
  Vector Gaps(VectorIn qpos);
  /// The equality of each row.
  std::vector<int> Equalities();

  /// Moves the pose as little as will give it these gaps, by Gauss-Newton. Each coordinate gives
  /// way in proportion to its `mobility`. Returns whether it got there.
  bool Close(VectorIn gaps, VectorIn mobility, VectorOut qpos);
  /// Takes from `qvel` what would change the gaps.
  void Constrain(VectorIn qpos, VectorIn mobility, VectorOut qvel);

 private:
  /// The least move that changes the gaps by `change`, at the last pose.
  Matrix LeastMove(const Matrix& change, VectorIn mobility);
  Matrix Jacobian();

  Scratchpad pad_;
};

}  // namespace rollmark
