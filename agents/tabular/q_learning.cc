// Q-learning (lecture notes, section 2.10):
//   Q(x, u) ← Q(x, u) + ω [r + α max_u' Q(x', u') - Q(x, u)].
// Several episodes run side by side under one ε-greedy policy for a few decisions, and their
// updates are then made in a fixed order. The method is off-policy, so that delay costs nothing
// but freshness, and the result does not depend on the thread count.
#include "rollmark/agents/tabular/q_learning.h"

#include <algorithm>

#include "rollmark/agents/builtin.h"

namespace rollmark {

QTable LearnQ(Session& session) {
  // Zero is hopeful where all is cost, as on a robot. A finite MDP may have one distant reward.
  const bool finite = session.problem().finite.has_value();
  QTable q(session, {.visits_per_pair = 200,
                     .rate_decay = finite ? 0.6 : 0.4,
                     .initial_value = finite ? 1.0 : 0.0});
  const int lanes = session.options().Integer("lanes");
  const int64_t steps_per_round = int64_t{session.options().Integer("decisions")} * q.hold();

  while (session.remaining() >= lanes) {
    const auto steps = static_cast<int>(std::min(steps_per_round, session.remaining() / lanes));
    const PolicyPtr behaviour = q.EpsilonGreedy(Epsilon(session));
    for (const Episode& piece : session.environment().Advance(*behaviour, lanes, steps)) {
      for (const auto& [x, u, r, next, alpha] : q.Decisions(piece)) {
        q.MoveToward(x, u, r + alpha * q.Max(next));
      }
    }
    q.HandIn(session);
  }
  q.HandIn(session, /*last=*/true);
  return q;
}

Agent QLearningAgent() {
  return {.name = "q-learning",
          .description = "Tabular Q-learning",
          .track = Track::kSampled,
          .options = QTable::DeclareOptions() + EpsilonOptions(0.5, 0.05) +
                     std::vector{
                         Option::Integer("lanes", 8, {1, 4096}, "Episodes that run side by side."),
                         Option::Integer("decisions", 16, {4, 1e4},
                                         "Decisions in each lane between updates of the behaviour. "
                                         "One that an update cuts in two is not learned from."),
                     },
          .train = LearnQ,
          .revision = 2};
}

}  // namespace rollmark
