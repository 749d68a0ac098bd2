// Time-varying LQR (lecture notes, section 1.7): linearise along a reference trajectory (x̄, ū),
// run the Riccati recursion, and track it with u = ū_k - K_k (x ⊖ x̄_k).
#include "rollmark/agents/builtin.h"
#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"

namespace rollmark {
namespace {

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
    const PlanSummary planned = SolveIlqc(system, reference, problem.horizon, {.reserve = price});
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
  return {.name = "tvlqr",
          .description = "Time-varying LQR that tracks a reference trajectory",
          .track = Track::kSimulator,
          .options = GuessOptions() +
                     std::vector{Option::Choice(
                         "reference", kAuto, {"guess", "optimized"},
                         "Track the guess as it is, or after one ILQC solve. By default as it "
                         "is if `controls` are given.")},
          .train = TrainTvlqr,
          .revision = 5,
          .first_defaults = {{"margin", "0"}}};
}

}  // namespace rollmark
