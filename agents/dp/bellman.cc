// The three agents that solve a Bellman equation: on a finite MDP's own table, or on a grid over a
// robot's region. The methods themselves are in numerics/dynamic_programming.cc.
#include <algorithm>
#include <cmath>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/dp/grid_model.h"
#include "rollmark/agents/numerics/dynamic_programming.h"
#include "rollmark/agents/policies/table_policy.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// The problem as a table, with the discount of the option `discount`.
class Model {
 public:
  Model(Session& session, int policy_steps, double default_discount)
      : session_(session), view_(Choose(policy_steps)) {
    const Problem& problem = session.problem();
    const double discount = session.options().Real(
        "discount", problem.finite ? problem.finite->discount : default_discount);
    if (problem.finite) {
      table_ = &session.system().Table();
      if (discount == table_->discount) return;  // Spares a copy of what can be a very large table.
      own_ = *table_;
    } else {
      own_ = SampleModel(session.system(), view_, view_.controls(), /*with_noise=*/true);
    }
    own_.discount = discount;
    table_ = &own_;
  }

  const Discretization& view() const { return view_; }
  const FiniteMdp& mdp() const { return *table_; }

  void HandIn(const DpSummary& summary, const std::vector<int>& actions) {
    session_.HandIn(
        TablePolicy::FromActions(view_, actions, {.interpolate = !session_.problem().finite}));
    ReportSolve(session_, summary);
  }

 private:
  Discretization Choose(int policy_steps) {
    GridNeeds needs = SamplingNeeds(session_.problem(), /*with_noise=*/true);
    needs.policy_steps = policy_steps;
    return ChooseGrid(session_, needs);
  }

  Session& session_;
  Discretization view_;
  FiniteMdp own_;
  const FiniteMdp* table_ = nullptr;
};

void TrainBackwardInduction(Session& session) {
  const Problem& problem = session.problem();
  Model model(session, problem.horizon, 1);
  const FiniteMdp& mdp = model.mdp();
  if (problem.finite) {
    // Such a task is judged over an infinite horizon: go back until the end no longer shows.
    const double forgotten =
        mdp.discount < 1 ? Log(1e-12) / Log(mdp.discount) + 1 : 10.0 * problem.horizon;
    const int steps = session.options().Integer("horizon", std::lrint(std::min(forgotten, 1e6)));
    const DpSummary summary = BackwardInduction(mdp, steps, Vector::Zero(mdp.states));
    model.HandIn(summary, summary.actions);
    return;
  }
  const int steps =
      std::min(session.options().Integer("horizon", problem.horizon), problem.horizon);
  std::vector<int> actions(static_cast<size_t>(steps) * mdp.states);
  const DpSummary summary = BackwardInduction(
      mdp, steps, -FinalCosts(session.system(), model.view()),
      [&](int k, const Vector& /*value*/, const std::vector<int>& at_k) {
        std::copy(at_k.begin(), at_k.end(), actions.begin() + Index{k} * mdp.states);
      });
  model.HandIn(summary, actions);
}

/// A stationary policy looks about one episode ahead.
double StationaryDiscount(const Session& session) { return Exp(-1.0 / session.problem().horizon); }

void TrainValueIteration(Session& session) {
  Model model(session, 1, StationaryDiscount(session));
  const DpSummary summary = ValueIteration(model.mdp(), ReadDpOptions(session));
  model.HandIn(summary, summary.actions);
}

void TrainPolicyIteration(Session& session) {
  Model model(session, 1, StationaryDiscount(session));
  const DpSummary summary =
      PolicyIteration(model.mdp(), ReadDpOptions(session), session.options().Integer("sweeps"));
  model.HandIn(summary, summary.actions);
}

Option DiscountOption(const std::string& otherwise) {
  return Option::Real("discount", kAuto, {0, 1},
                      "Per control step. By default a finite MDP's own, else " + otherwise + ".");
}

std::vector<Option> StationaryOptions() {
  return GridOptions() + IterationOptions() +
         std::vector{DiscountOption("one that looks about an episode ahead")};
}

}  // namespace

Agent BackwardInductionAgent() {
  return {.name = "backward-induction",
          .description = "Finite-horizon dynamic programming, on a table or a grid",
          .track = Track::kSimulator,
          .options =
              GridOptions() +
              std::vector{
                  DiscountOption("1"),
                  Option::Integer(
                      "horizon", kAuto, {1, 1e6},
                      "In control steps. By default the episode's; on a finite MDP, so long that "
                      "its end does not matter.")},
          .train = TrainBackwardInduction,
          .revision = 2};
}

Agent ValueIterationAgent() {
  return {.name = "value-iteration",
          .description = "Value iteration, on a table or a grid",
          .track = Track::kSimulator,
          .options = StationaryOptions(),
          .train = TrainValueIteration,
          .revision = 2};
}

Agent PolicyIterationAgent() {
  return {.name = "policy-iteration",
          .description = "Policy iteration, exact or generalised, on a table or a grid",
          .track = Track::kSimulator,
          .options = StationaryOptions() +
                     std::vector{Option::Integer(
                         "sweeps", 0, {0, 1e6},
                         "Sweeps of evaluation per improvement; 0 evaluates each policy in full.")},
          .train = TrainPolicyIteration,
          .revision = 2};
}

}  // namespace rollmark
