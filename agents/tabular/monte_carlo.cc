// Monte Carlo control (lecture notes, section 2.9). Play a few episodes in parallel, move Q(x, u)
// toward the return that followed (x, u), and act greedily on Q from then on. The two agents differ
// in how they explore: by ε-greedy actions, or by starting from a random state and action.
#include "rollmark/agents/tabular/monte_carlo.h"

#include <algorithm>
#include <unordered_set>

#include "rollmark/agents/builtin.h"

namespace rollmark {
namespace {

/// Policy evaluation from one episode of the ε-greedy policy.
void LearnFrom(const Episode& episode, double epsilon, bool first_visit, QTable& q) {
  const std::vector<Decision> decisions = q.Decisions(episode);
  if (decisions.empty()) return;

  // A time limit is no terminal state: the table's own value stands for what would have followed.
  std::vector<double> returns(decisions.size());
  double R = q.Value(decisions.back().next, epsilon);
  for (size_t k = decisions.size(); k-- > 0;) {
    R = decisions[k].reward + decisions[k].discount * R;
    returns[k] = R;
  }

  std::unordered_set<int64_t> seen;
  for (size_t k = 0; k < decisions.size(); ++k) {
    const Decision& d = decisions[k];
    if (first_visit && !seen.insert(int64_t{d.state} * q.view().actions() + d.action).second)
      continue;
    q.MoveToward(d.state, d.action, returns[k]);
  }
}

std::vector<Option> MonteCarloOptions() {
  return QTable::DeclareOptions() +
         std::vector{
             Option::Choice("visits", "first", {"first", "every"},
                            "Update a pair at its first visit in an episode, or at every visit."),
             Option::Integer("rollouts", 4, {1, 4096},
                             "Episodes played in parallel between improvements."),
         };
}

/// As many of the batch's episodes as the budget is sure to cover.
int Affordable(Session& session, int steps_each) {
  return static_cast<int>(
      std::min<int64_t>(session.options().Integer("rollouts"), session.remaining() / steps_each));
}

}  // namespace

QTable LearnEpsilonSoft(Session& session) {
  QTable q(session, {.visits_per_pair = 600, .rate_decay = 0.5});
  const bool first_visit = session.options().Choice("visits") == "first";

  while (const int count = Affordable(session, session.problem().horizon)) {
    const double epsilon = Epsilon(session);
    const Batch batch{
        .count = count, .policy = Everywhere(q.EpsilonGreedy(epsilon)), .record = true};
    for (const Episode& episode : session.environment().Rollouts(batch)) {
      LearnFrom(episode, epsilon, first_visit, q);
    }
    q.HandIn(session);
  }
  q.HandIn(session, /*last=*/true);
  return q;
}

QTable LearnWithExploringStarts(Session& session) {
  const Problem& problem = session.problem();
  QTable q(session, {.visits_per_pair = 600, .rate_decay = problem.finite ? 0.6 : 0.5});
  const Discretization& view = q.view();
  const bool first_visit = session.options().Choice("visits") == "first";
  const double lookahead = std::min<double>(problem.horizon, 1 / (1 - q.discount()));
  const int length =
      std::min(problem.horizon,
               q.hold() * session.options().Integer("length", std::lrint(lookahead / q.hold())));

  while (const int count = Affordable(session, length)) {
    const Random random(session.random().Bits());
    const auto start = [&](int i) {
      Random draw = random.Fork("state").Fork(i);
      const Vector node = view.State(draw.Below(view.states()));
      if (problem.finite) return System::Start{.x = node};
      Vector within_cell(view.grid().dimensions());
      for (int j = 0; j < within_cell.size(); ++j) {
        within_cell[j] = view.grid().axes()[j].spacing() * draw.Uniform(-0.5, 0.5);
      }
      return System::Start{.x = problem.space.Add(node, within_cell)};
    };
    const auto policy = [&](int i) {
      return q.EpsilonGreedy(0, random.Fork("action").Fork(i).Below(view.actions()));
    };
    for (const Episode& episode : session.system().Rollouts(
             {.count = count, .policy = policy, .record = true}, start, length)) {
      LearnFrom(episode, 0, first_visit, q);
    }
    q.HandIn(session);
  }
  q.HandIn(session, /*last=*/true);
  return q;
}

Agent McSoftAgent() {
  return {.name = "mc-soft",
          .description = "On-policy Monte Carlo control with an epsilon-soft policy",
          .track = Track::kSampled,
          .options = MonteCarloOptions() + EpsilonOptions(0.3, 0.05),
          .train = LearnEpsilonSoft,
          .revision = 2};
}

Agent McEsAgent() {
  return {.name = "mc-es",
          .description = "Monte Carlo control with exploring starts",
          .track = Track::kSimulator,
          .options = MonteCarloOptions() +
                     std::vector{Option::Integer(
                         "length", kAuto, {1, 1e6},
                         "The most decisions in an episode. By default as far as the discount "
                         "looks ahead.")},
          .train = LearnWithExploringStarts,
          .revision = 2};
}

}  // namespace rollmark
