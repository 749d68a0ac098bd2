// A rollout algorithm (Bertsekas, "Rollout, Policy Iteration, and Distributed Reinforcement
// Learning", 2020) varies the first controls, and leaves the rest to a base policy. The base policy
// here is linear, and found by augmented random search. In a million steps that works on a body
// with few joints. On one with many the planner does better alone, so it is tried alone first.
#include "rollmark/agents/planning/learned_law.h"

#include <algorithm>

#include "rollmark/agents/policies/audition.h"
#include "rollmark/agents/search/ars.h"

namespace rollmark {
namespace {

// Shares of the budget.
constexpr double kTrialShare = 0.25;
constexpr double kSearchShare = 0.7;
/// A shorter trial shows too little.
constexpr int kLeastTrialSteps = 50;
constexpr int kLawEpisodes = 8;
/// Planning round a law is expected to multiply by this what the law gains over doing nothing.
constexpr double kPlanningGain = 2;

/// The cost of an episode in which the planner acts for `steps` steps, and then is taken to go on
/// at the rate of their second half.
double ProjectedCost(Session& session, const Policy& planner, int steps) {
  const Problem& problem = session.problem();
  Vector memory = Vector::Zero(planner.memory_size());
  Vector u(problem.control_size());
  Vector costs = Vector::Zero(steps);
  Environment::Feedback now = session.environment().Reset();
  for (int k = 0; k < steps && now.ending == Ending::kRunning; ++k) {
    planner.Act({.step = k,
                 .state = now.state,
                 .observation = now.observation,
                 .memory = memory,
                 .random = session.random(),
                 .system = &session.system()},
                u);
    now = session.environment().Step(u);
    costs[k] = now.cost;
  }
  if (now.ending == Ending::kDiverged) return kInfinity;
  const int steps_left = now.ending == Ending::kRunning ? problem.horizon - steps : 0;
  return costs.sum() + steps_left * costs.tail(steps / 2).mean();
}

}  // namespace

PolicyPtr LearnLaw(Session& session, const Policy& plain) {
  const Problem& problem = session.problem();
  const auto budget = static_cast<double>(session.remaining());
  const auto trial_steps = static_cast<int>(std::min<double>(
      problem.horizon, kTrialShare * budget / static_cast<double>(problem.plan_budget + 1)));
  if (!problem.rewards || !problem.can_terminate || trial_steps < kLeastTrialSteps ||
      (1 - kTrialShare - kSearchShare) * budget < (kLawEpisodes + 1) * problem.horizon)
    return nullptr;
  const Episode idle =
      session.environment().Rollouts({.policy = Everywhere(NullPolicy(problem))})[0];
  if (idle.ending != Ending::kTerminated) return nullptr;

  const double plain_gain = idle.cost - ProjectedCost(session, plain, trial_steps);
  const PolicyPtr law = SearchLinearPolicy(session, static_cast<int64_t>(kSearchShare * budget));
  const double law_gain = idle.cost - Audition(session, kLawEpisodes, 1).Costs(law).mean();
  return kPlanningGain * law_gain > std::max(plain_gain, 0.0) ? law : nullptr;
}

}  // namespace rollmark
