#pragma once

#include <functional>

#include "rollmark/agents/trajectory/plan.h"

namespace rollmark {

struct IlqcOptions {
  int iterations = 200;
  double tolerance = 1e-6;  ///< Stop when the model predicts less than this share of improvement.
  Differences differences = Differences::kForward;
  int64_t reserve = 0;  ///< Steps of the budget to leave unspent.
  std::function<void(const Plan&)> on_improvement;
};

/// Improves `guess`, a recorded rollout of at most `steps` steps, by iterative linear-quadratic
/// control. It stops rather than overspend. The cost never rises.
PlanSummary SolveIlqc(System& system, Episode guess, int steps, const IlqcOptions& options);

/// The most that one iteration of `steps` steps is charged if its first step sizes succeed.
int64_t IlqcIterationSteps(const System& system, int steps, Differences differences);

}  // namespace rollmark
