#include "rollmark/agents/planning/receding_horizon.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace rollmark {

RecedingHorizon::RecedingHorizon(const SavedPolicy& saved, Problem problem)
    : saved_(saved), problem_(std::move(problem)), horizon_(saved.Whole("horizon", 1, 100'000)) {}

void RecedingHorizon::Act(const Moment& now, VectorOut u) const {
  Require(now.system != nullptr, "a planner acts on the planning track");
  Eigen::Map<Matrix> stored(now.memory.data(), u.size(), horizon_);
  if (now.step == 0) stored.colwise() = problem_.start_control;
  for (int k = 0; k + 1 < horizon_; ++k) stored.col(k) = stored.col(k + 1);
  Matrix plan = stored.leftCols(std::min(horizon_, problem_.horizon - now.step));
  Improve(now, *now.system, plan);
  stored.leftCols(plan.cols()) = plan;
  u = plan.col(0);
}

Vector RecedingHorizon::TryOut(const Moment& now, const std::function<Matrix(int)>& make, int steps,
                               std::vector<Matrix>& candidates) const {
  const auto policy = [&](int i) {
    candidates[i] = make(i);
    for (Index k = 0; k < steps; ++k) problem_.Clamp(candidates[i].col(k));
    return std::make_shared<OpenLoopPolicy>(candidates[i], now.step);
  };
  const std::vector<Episode> episodes = now.system->Rollouts(
      {.count = static_cast<int>(candidates.size()), .policy = policy},
      [&](int /*i*/) { return System::Start{.x = now.state, .step = now.step}; }, steps);
  Vector costs(episodes.size());
  for (Index i = 0; i < costs.size(); ++i) costs[i] = episodes[i].cost;
  return costs;
}

Option HorizonOption(const std::string& by_default) {
  return Option::Integer("horizon", kAuto, {1, 1e5},
                         "Control steps to look ahead. By default " + by_default + ".");
}

int SamplingHorizon(const Problem& problem, Options& options, int least_samples) {
  problem.RequireContinuous();
  const double usual =
      std::min({1.2 / problem.period, std::sqrt(static_cast<double>(problem.plan_budget)) / 2,
                static_cast<double>(problem.horizon)});
  const int horizon = options.Integer("horizon", std::lrint(usual));
  if (problem.plan_budget < int64_t{horizon} * least_samples) {
    throw NotApplicable("a plan_budget of {} does not cover {} rollouts of {} steps",
                        problem.plan_budget, least_samples, horizon);
  }
  return horizon;
}

}  // namespace rollmark
