#include "rollmark/agents/policies/audition.h"

#include <algorithm>
#include <cmath>

namespace rollmark {

uint64_t FreshSeed(const Session& session) {
  return (uint64_t{1} << 62U) + static_cast<uint64_t>(session.budget() - session.remaining());
}

Audition::Audition(Session& session, int episodes, int policies)
    : session_(session),
      episodes_(static_cast<int>(
          std::min<int64_t>(session.problem().stochastic() ? episodes : 1,
                            session.remaining() / session.problem().horizon / policies))),
      first_seed_(FreshSeed(session)) {}

Vector Audition::Costs(const PolicyPtr& policy) {
  Vector costs(episodes_);
  session_.environment().Rollouts(
      {.count = episodes_,
       .policy = Everywhere(policy),
       .seed = [&](int i) { return first_seed_ + i; },
       .take = [&](int i, Episode& episode) { costs[i] = episode.cost; }});
  return costs;
}

PolicyPtr NullPolicy(const Problem& problem) {
  return std::make_shared<OpenLoopPolicy>(problem.start_control);
}

bool SurelyLower(const Vector& costs, const Vector& others) {
  const Index survived = costs.array().isFinite().count();
  const Index others_survived = others.array().isFinite().count();
  if (survived != others_survived) return survived > others_survived;
  // Among equals in that, an episode in which either diverged counts as a draw.
  const Vector gains = (others - costs).array().isFinite().select(others - costs, 0);
  const auto count = static_cast<double>(gains.size());
  const double variance = (gains.array() - gains.mean()).square().sum() / std::max(1.0, count - 1);
  return gains.mean() > std::sqrt(variance / count);
}

bool SurelyNoHigher(const Vector& costs, const Vector& others) {
  return SurelyLower(costs, others) ||
         (others.allFinite() && (costs - others).norm() <= 1e-9 * others.norm());
}

}  // namespace rollmark
