#include "rollmark/agents/trajectory/restarts.h"

namespace rollmark {
namespace {

constexpr int kTrialEpisodes = 10;
constexpr int kFewestIterations = 4;  // A restart that can afford fewer is not begun.
constexpr double kLeastGain = 1e-6;   // A smaller share of the cost is the same minimum again.

/// What a plan's policy costs. Under random starts or noise the cheapest plan can be the one that
/// is hardest to follow, so it is tried on training episodes, the same ones for every plan. So is
/// a plan with margins, whose own cost is not the task's.
double Judge(Session& session, const Plan& plan) {
  const Problem& problem = session.problem();
  const bool wary = problem.can_terminate && session.options().Real("margin") > 0;
  if (!(problem.stochastic() || wary) || plan.trajectory.diverged()) return plan.trajectory.cost;
  const int episodes = problem.stochastic() ? kTrialEpisodes : 1;
  if (session.remaining() < int64_t{episodes} * problem.horizon) return kInfinity;
  double sum = 0;
  const Batch trials{.count = episodes,
                     .policy = Everywhere(plan.ToPolicy(problem.space)),
                     .seed = [](int i) { return i; }};
  for (const Episode& episode : session.environment().Rollouts(trials)) sum += episode.cost;
  return sum / episodes;
}

}  // namespace

std::vector<Option> RestartOptions(int64_t restarts, const std::string& guess,
                                   const std::string& restart_guess) {
  return GuessOptions(guess) +
         std::vector{
             Option::Integer("restarts", restarts, {0, 1e6},
                             "The most further solves from other guesses, while the budget lasts."),
             Option::Choice(
                 "restart_guess", restart_guess, {"random", "sampling", "both"},
                 "Smooth random controls, what a sampling planner does, or each in turn.")};
}

void SolveWithRestarts(Session& session, const LocalSolver& solve,
                       const std::function<void(PolicyPtr)>& hand_in) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  const auto offer = [&](const Plan& plan) {
    if (!plan.trajectory.diverged()) hand_in(plan.ToPolicy(problem.space));
  };
  const auto adopt = [&](const PlanSummary& summary) {
    offer(summary.plan);
    session.Report("stop", summary.StopText());
    session.Report("iterations", std::ssize(summary.costs) - 1);
    session.Report("cost_per_iteration", summary.costs);
  };

  hand_in(std::make_shared<OpenLoopPolicy>(problem.start_control));
  const PlanSummary first = solve(FirstGuess(session), offer);
  adopt(first);

  const int restarts = session.options().Integer("restarts");
  const std::string kind = session.options().Choice("restart_guess");
  const int64_t least =
      kFewestIterations * session.system().LinearizeSteps(Differences::kForward) * problem.horizon;
  double best = restarts > 0 ? Judge(session, first.plan) : 0;
  for (int64_t restart = 1; restart <= restarts && session.remaining() >= least; ++restart) {
    const bool sampled = kind == "sampling" || (kind == "both" && restart % 2 == 1);
    const PlanSummary another = solve(sampled ? SampledGuess(session) : RandomGuess(session), {});
    session.Report("restarts", restart);
    const double cost = Judge(session, another.plan);
    if (cost < best - kLeastGain * std::min(std::abs(best), std::abs(cost))) {
      best = cost;
      adopt(another);
    }
  }
}

}  // namespace rollmark
