// A search can end worse than it once was, and a plan can fail under noise that it never met.
// Picking a policy on episodes of its own is what supervised learning does with a validation set
// (Prechelt, "Early stopping - but when?", 1998). The test set plays no part in it.
#include "rollmark/agents/policies/last_audition.h"

#include <algorithm>
#include <array>
#include <utility>

#include "rollmark/agents/policies/audition.h"

namespace rollmark {
namespace {

/// The shares of the budget at which a policy is set aside.
constexpr std::array kSetAsideAt = {0.1, 0.3, 0.55, 0.8};
constexpr int kMostRivals = kSetAsideAt.size() + 1;
constexpr int kHeatEpisodes = 8;
constexpr int kFinalEpisodes = 24;
constexpr int kFinalists = 3;
/// Of the budget. Where that is under kFewEpisodes, the larger share may be taken.
constexpr double kUsualReserve = 0.04;
constexpr double kLargestReserve = 0.2;
constexpr int kFewEpisodes = 40;

constexpr const char* kUnaffordable = "none, since the budget is too small";
constexpr const char* kNullWins = "nothing beat the null policy";
constexpr const char* kLastStands = "the last policy stands";

int64_t ReserveFor(const Session& session) {
  const Problem& problem = session.problem();
  const int wanted = problem.stochastic()
                         ? kMostRivals * kHeatEpisodes + kFinalists * kFinalEpisodes
                         : kMostRivals + kFinalists;
  const double episodes = static_cast<double>(session.budget()) / problem.horizon;
  const double allowed = std::max(kUsualReserve * episodes,
                                  std::min<double>(kFewEpisodes, kLargestReserve * episodes));
  return allowed < kFinalists
             ? 0
             : problem.horizon * static_cast<int64_t>(std::min<double>(wanted, allowed));
}

/// What an agent has handed in: the policy that was current at each of kSetAsideAt, and the last.
class Portfolio {
 public:
  void Add(const PolicyPtr& policy, double progress) {
    const size_t before = passed_;
    while (passed_ < kSetAsideAt.size() && kSetAsideAt.at(passed_) < progress) ++passed_;
    if (passed_ > before && last_) earlier_.push_back(last_);
    last_ = policy;
  }

  const PolicyPtr& last() const { return last_; }

  /// The earlier policy that does best in a heat, on at most half of what is left; null if there is
  /// none.
  PolicyPtr BestEarlier(Session& session) const {
    if (earlier_.size() <= 1) return earlier_.empty() ? nullptr : earlier_.front();
    Audition heat(session, kHeatEpisodes, 2 * static_cast<int>(earlier_.size()));
    if (!heat.affordable()) return earlier_.back();
    Vector costs(earlier_.size());
    for (Index i = 0; i < costs.size(); ++i) costs[i] = heat.Costs(earlier_[i]).mean();
    return earlier_[std::min_element(costs.begin(), costs.end()) - costs.begin()];
  }

 private:
  size_t passed_ = 0;
  std::vector<PolicyPtr> earlier_;
  PolicyPtr last_;
};

/// Hands in the winner, unless that is the last policy, and says which it is.
std::string Decide(Session& session, const Portfolio& portfolio) {
  const PolicyPtr earlier = portfolio.BestEarlier(session);
  Audition final(session, kFinalEpisodes, earlier ? kFinalists : kFinalists - 1);
  if (!final.affordable()) return kUnaffordable;
  Vector best = final.Costs(portfolio.last());
  const Vector rival = earlier ? final.Costs(earlier) : best;
  const bool regressed = SurelyLower(rival, best);
  if (regressed) best = rival;
  const PolicyPtr null = NullPolicy(session.problem());
  if (!SurelyNoHigher(best, final.Costs(null))) {
    session.HandIn(null);
    return kNullWins;
  }
  if (regressed) session.HandIn(earlier);
  return regressed ? "an earlier policy was better than the last" : kLastStands;
}

/// Keeps `reserve` back, unless the agent cannot begin without it.
void TrainWithReserve(Session& session, int64_t reserve,
                      const std::function<void(const PolicyPtr&)>& watch,
                      const std::function<void(Session&)>& train) {
  bool handed_in = false;
  const auto note = [&](const PolicyPtr& policy) {
    handed_in = true;
    watch(policy);
  };
  try {
    session.Supervise(reserve, note, train);
  } catch (const BudgetExhausted&) {
    if (!handed_in) throw;
  } catch (const NotApplicable&) {
    if (reserve == 0 || session.remaining() < session.budget()) throw;
    TrainWithReserve(session, 0, watch, train);
  }
}

/// The cost of a training episode in which `policy` may spend plan_budget on each action.
double PlannedCost(Session& session, const Policy& policy, uint64_t seed) {
  Vector memory = Vector::Zero(policy.memory_size());
  Vector u(session.problem().control_size());
  double cost = 0;
  Environment::Feedback now = session.environment().Reset(seed);
  for (int k = 0; now.ending == Ending::kRunning; ++k) {
    session.Supervise(session.remaining() - session.problem().plan_budget, {},
                      [&](Session& rationed) {
                        policy.Act({.step = k,
                                    .state = now.state,
                                    .observation = now.observation,
                                    .memory = memory,
                                    .random = rationed.random(),
                                    .system = &rationed.system()},
                                   u);
                      });
    now = session.environment().Step(u);
    cost += now.cost;
  }
  return now.ending == Ending::kDiverged ? kInfinity : cost;
}

/// An episode of a planner is dear, so it meets only the null policy, on what half the budget buys.
void TrainAndAuditionPlanner(Session& session, const std::function<void(Session&)>& train) {
  const Problem& problem = session.problem();
  const int64_t price = problem.horizon * (problem.plan_budget + 2);
  const int64_t episodes =
      std::min<int64_t>(problem.stochastic() ? kHeatEpisodes : 1, session.budget() / 2 / price);
  PolicyPtr planner;
  TrainWithReserve(
      session, episodes * price, [&](const PolicyPtr& policy) { planner = policy; }, train);
  if (!planner || episodes == 0 || session.remaining() < episodes * price) {
    session.Report("audition", std::string(kUnaffordable));
    return;
  }
  const PolicyPtr null = NullPolicy(problem);
  Vector costs(episodes);
  Vector null_costs(episodes);
  for (Index i = 0; i < episodes; ++i) {
    const uint64_t seed = FreshSeed(session);
    costs[i] = PlannedCost(session, *planner, seed);
    null_costs[i] = PlannedCost(session, *null, seed);
  }
  const bool stands = SurelyNoHigher(costs, null_costs);
  if (!stands) session.HandIn(null);
  session.Report("audition", std::string(stands ? kLastStands : kNullWins));
}

void TrainAndAudition(Session& session, const std::function<void(Session&)>& train) {
  Portfolio portfolio;
  TrainWithReserve(
      session, ReserveFor(session),
      [&](const PolicyPtr& policy) { portfolio.Add(policy, session.progress()); }, train);
  if (portfolio.last() && session.remaining() < session.budget())
    session.Report("audition", Decide(session, portfolio));
}

}  // namespace

Agent WithLastAudition(Agent agent) {
  agent.options.push_back(
      Option::Flag("audition", true,
                   "At the end, compare the last policy with earlier ones and with doing nothing, "
                   "on fresh training episodes, and hand in the best."));
  agent.train = [train = std::move(agent.train),
                 plans = agent.track == Track::kPlanning](Session& session) {
    // A finite MDP's null policy acts at random, and is no policy that could be handed in.
    if (!session.options().Flag("audition") || session.problem().finite) {
      train(session);
      return;
    }
    plans ? TrainAndAuditionPlanner(session, train) : TrainAndAudition(session, train);
  };
  agent.first_defaults["audition"] = "false";
  return agent;
}

}  // namespace rollmark
