// Time-varying LQR (lecture notes, section 1.7): linearise along a reference trajectory (x̄, ū),
// run the Riccati recursion, and track it with u = ū_k - K_k (x ⊖ x̄_k). The notes take the
// reference as given. Here it is a local optimum, and with `second_guess` the better of two, since
// the first guess knows no detour.
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"

namespace rollmark {
namespace {

/// A second guess is not begun with less of the budget than so many linearisations cost.
constexpr int kLeastPrices = 8;
/// A smaller share of the cost is no reason to follow a rougher reference.
constexpr double kLeastSaving = 0.01;

void TrainTvlqr(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  Options& options = session.options();
  System system = WarySystem(session);
  const int64_t price = problem.horizon * system.LinearizeSteps(Differences::kCentred);
  const int64_t spare = session.remaining() - price - 3 * int64_t{problem.horizon};
  if (spare < 0)
    throw NotApplicable("linearising one episode takes {} steps, too many for the budget", price);

  Episode reference = FirstGuess(session);
  if (options.Choice("reference", options.Numbers("controls").empty() ? "optimized" : "guess") ==
      "optimized") {
    const auto solve = [&](const Episode& guess) {
      return SolveIlqc(system, guess, problem.horizon, {.reserve = price});
    };
    PlanSummary planned = solve(reference);
    if (options.Flag("second_guess") && session.remaining() > kLeastPrices * price) {
      PlanSummary second = solve(PlannedGuess(session));
      const double cost = planned.plan.trajectory.cost;
      if (planned.plan.trajectory.diverged() ||
          second.plan.trajectory.cost < cost - kLeastSaving * std::abs(cost))
        planned = std::move(second);
    }
    reference = planned.plan.trajectory;
    session.Report("stop", planned.StopText());
    session.Report("cost_per_iteration", planned.costs);
  }
  if (reference.diverged())
    throw std::runtime_error("the reference diverges at " + reference.reason);
  session.Report("reference_cost", reference.cost);

  const std::vector<Stage> stages = ExpandTrajectory(system, reference, Differences::kCentred);
  if (stages.empty()) throw std::runtime_error("the simulation diverges near the reference");
  session.HandIn(
      Plan{.trajectory = reference, .gains = TrackingGains(stages)}.ToPolicy(problem.space));
}

}  // namespace

Agent TvlqrAgent() {
  return {
      .name = "tvlqr",
      .description = "Time-varying LQR that tracks a reference trajectory",
      .track = Track::kSimulator,
      .options =
          GuessOptions() +
          std::vector{
              Option::Choice("reference", kAuto, {"guess", "optimized"},
                             "Track the guess as it is, or after one ILQC solve. By default as it "
                             "is if `controls` are given."),
              Option::Flag(
                  "second_guess", true,
                  "Optimise from what a sampling planner does too, and track the cheaper result.")},
      .train = TrainTvlqr,
      .revision = 6,
      .first_defaults = {{"margin", "0"}, {"second_guess", "false"}}};
}

}  // namespace rollmark
