#include "rollmark/agents/planning/receding_horizon.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace rollmark {

RecedingHorizon::RecedingHorizon(const SavedPolicy& saved, Problem problem)
    : saved_(saved),
      problem_(std::move(problem)),
      horizon_(saved.Whole("horizon", 1, 100'000)),
      margin_(NumberOr(saved, "margin", 0)),
      guided_(NumberOr(saved, "guide", 0) == 1),
      first_plan_(saved.arrays.contains("first_plan")
                      ? saved.Array("first_plan", problem_.control_size(), horizon_)
                      : Matrix(problem_.start_control.replicate(1, horizon_))) {}

void RecedingHorizon::Act(const Moment& now, VectorOut u) const {
  MoveOn(now);
  ImproveAndTake(now, u);
}

void RecedingHorizon::MoveOn(const Moment& now) const {
  Eigen::Map<Matrix> stored = Stored(now.memory);
  for (int k = 0; k + 1 < horizon_; ++k) stored.col(k) = stored.col(k + 1);
  if (now.step == 0) stored = first_plan_;
}

void RecedingHorizon::ImproveAndTake(const Moment& now, VectorOut u) const {
  Require(now.system != nullptr, "a planner acts on the planning track");
  Eigen::Map<Matrix> stored = Stored(now.memory);
  Matrix plan = stored.leftCols(std::min(horizon_, problem_.horizon - now.step));
  if (guided_) now.system->FollowGuide();
  if (margin_ > 0) {
    System wary = now.system->WithMargins(margin_);
    Improve(now, wary, plan);
  } else {
    Improve(now, *now.system, plan);
  }
  stored.leftCols(plan.cols()) = plan;
  u = plan.col(0);
}

double NumberOr(const SavedPolicy& saved, const std::string& name, double otherwise) {
  return saved.arrays.contains(name) ? saved.Number(name) : otherwise;
}

Option HorizonOption(const std::string& by_default) {
  return Option::Integer("horizon", kAuto, {1, 1e5},
                         "Control steps to look ahead. By default " + by_default + ".");
}

int ShortHorizon(const Problem& problem) {
  return static_cast<int>(std::lrint(
      std::min({1.2 / problem.period, std::sqrt(static_cast<double>(problem.plan_budget)) / 2,
                static_cast<double>(problem.horizon)})));
}

double GuidedHorizon(const Problem& problem) {
  return std::rint((problem.control_size() == 1 ? 1.2 : 0.6) / problem.period);
}

int SamplingHorizon(const Problem& problem, Options& options, int by_default, int least_samples) {
  problem.RequireContinuous();
  const int horizon = options.Integer("horizon", by_default);
  if (problem.plan_budget < int64_t{horizon} * least_samples) {
    throw NotApplicable("a plan_budget of {} does not cover {} rollouts of {} steps",
                        problem.plan_budget, least_samples, horizon);
  }
  return horizon;
}

}  // namespace rollmark
