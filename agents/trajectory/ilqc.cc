// ILQC as an agent: solve from a first guess, then from random ones, and keep the best policy.
// The method itself is in ilqc_solver.cc.
#include "rollmark/agents/builtin.h"
#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"

namespace rollmark {
namespace {

constexpr int kTrialEpisodes = 10;

/// What a plan's policy costs. Under random starts or noise the cheapest plan can be the one that
/// is hardest to follow, so it is tried on training episodes, the same ones for every plan.
double Judge(Session& session, const Plan& plan) {
  const Problem& problem = session.problem();
  if (!problem.stochastic() || plan.trajectory.diverged()) return plan.trajectory.cost;
  double sum = 0;
  const Batch trials{.count = kTrialEpisodes,
                     .policy = Everywhere(plan.ToPolicy(problem.space)),
                     .seed = [](int i) { return i; }};
  for (const Episode& episode : session.environment().Rollouts(trials)) sum += episode.cost;
  return sum / kTrialEpisodes;
}

void Train(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  Options& options = session.options();
  IlqcOptions settings{
      .iterations = options.Integer("iterations"),
      .tolerance = options.Real("tolerance"),
      .differences = options.Flag("centred") ? Differences::kCentred : Differences::kForward};
  const auto hand_in = [&](const IlqcSummary& summary) {
    if (!summary.plan.trajectory.diverged()) session.HandIn(summary.plan.ToPolicy(problem.space));
    session.Report("stop", summary.stop);
    session.Report("iterations", std::ssize(summary.costs) - 1);
    session.Report("cost_per_iteration", summary.costs);
  };

  session.HandIn(std::make_shared<OpenLoopPolicy>(problem.start_control));
  settings.on_improvement = [&](const Plan& plan) { session.HandIn(plan.ToPolicy(problem.space)); };
  const IlqcSummary first =
      SolveIlqc(session.system(), FirstGuess(session), problem.horizon, settings);
  hand_in(first);
  settings.on_improvement = nullptr;

  const int restarts = options.Integer("restarts");
  const int64_t least =
      3 * IlqcIterationSteps(session.system(), problem.horizon, settings.differences);
  double best = restarts > 0 ? Judge(session, first.plan) : 0;
  for (int64_t restart = 1; restart <= restarts && session.remaining() >= least; ++restart) {
    const IlqcSummary another =
        SolveIlqc(session.system(), RandomGuess(session), problem.horizon, settings);
    session.Report("restarts", restart);
    const double cost = Judge(session, another.plan);
    if (cost < best) {
      best = cost;
      hand_in(another);
    }
  }
}

}  // namespace

Agent IlqcAgent() {
  return {
      .name = "ilqc",
      .summary = "Iterative linear-quadratic control, with control limits and restarts",
      .track = Track::kSimulator,
      .options =
          GuessOptions() +
          std::vector{
              Option::Integer("iterations", 200, {1, 1e6}, "The most iterations from one guess."),
              Option::Real("tolerance", 1e-6, {0, 1},
                           "Stop when an iteration promises less than this share of the cost."),
              Option::Integer(
                  "restarts", 1'000'000, {0, 1e6},
                  "The most further solves from random guesses, while the budget lasts."),
              Option::Flag("centred", false,
                           "Centred differences: more exact, at twice the steps."),
          },
      .train = Train};
}

}  // namespace rollmark
