// The LQR at the goal, and the part of the state space in which it is known to work: what a planner
// needs to sample round a feedback law, and to value the state at which its rollouts stop.
#pragma once

#include <optional>

#include "rollmark/framework/agent.h"

namespace rollmark {

class LocalRegulator {
 public:
  /// Designs it, and measures its basin on the training budget. There is none on a reward task, or
  /// if it does not bring the robot back even from nearby.
  static std::optional<LocalRegulator> Find(Session& session);

  void AddTo(SavedPolicy& saved) const;
  static std::optional<LocalRegulator> Load(const SavedPolicy& saved, const Problem& problem);

  /// u*
  const Vector& rest() const { return rest_; }
  /// δ = x ⊖ x*, in which a full turn of a joint counts only if the task can tell.
  void Deviate(VectorIn x, VectorOut delta) const { space_.Difference(x, goal_, delta); }
  /// u -= K δ
  void AddFeedback(VectorIn delta, VectorOut u) const { u.noalias() -= K_ * delta; }
  /// ½ δᵀSδ
  double Value(VectorIn delta) const;
  /// The value up to which it works; infinite if it does wherever the task goes.
  double basin() const { return basin_; }

 private:
  static std::optional<LocalRegulator> Design(Session& session);
  PolicyPtr AsPolicy() const;
  bool Recovers(System& system, const std::vector<Vector>& starts) const;
  double MeasureBasin(Session& session) const;

  StateSpace space_;
  Vector goal_, rest_;
  Matrix K_, S_;
  double basin_ = 0;
};

}  // namespace rollmark
