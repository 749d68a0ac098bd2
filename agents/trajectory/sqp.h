#pragma once

#include <functional>

#include "rollmark/agents/trajectory/plan.h"

namespace rollmark {

struct SqpOptions {
  int iterations = 100;
  /// Converged: no defect or violation is larger, and the step gains less than this share of the
  /// cost.
  double tolerance = 1e-7;
  std::function<void(const Plan&)> on_improvement;
};

struct SqpSummary : PlanSummary {
  /// At the last linearisation: the largest defect or violation, and the largest entry of the
  /// Lagrangian's gradient.
  double infeasibility = kInfinity;
  double stationarity = kInfinity;
};

/// Minimises the cost of an episode subject to the task's constraints and the control bounds, from
/// `guess`, a recorded rollout from step 0. It stops rather than overspend.
SqpSummary SolveSqp(System& system, const Episode& guess, const SqpOptions& options);

}  // namespace rollmark
