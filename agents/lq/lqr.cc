// The linear-quadratic regulator (lecture notes, section 1.7): linearise at an equilibrium, solve
// a Riccati equation, and apply u = u* - K (x ⊖ x*).
#include "rollmark/agents/builtin.h"
#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

void Train(Session& session) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  const OperatingPoint point = FindOperatingPoint(session);
  System& system = session.system();

  const bool continuous = options.Choice("time") == "continuous";
  const Stage stage =
      continuous ? system.LinearizeRate(problem.horizon - 1, point.x, point.u) : point.stage;
  if (stage.diverged) throw NotApplicable("the task has no continuous-time form");
  LqProblem lq = ToLqProblem(stage);
  const double beta = options.Real("discount_rate");
  const double alpha = Exp(-beta * problem.period);

  std::vector<LqSolution> solution;
  if (options.Choice("horizon") == "finite") {
    const Matrix final_Q = system.ExpandFinal(point.x).cost.Q;
    const auto constant = [&](auto /*when*/) { return lq; };
    solution = continuous ? FiniteHorizonContinuousLqr(constant, problem.duration(),
                                                       problem.horizon, final_Q, beta)
                          : FiniteHorizonLqr(constant, problem.horizon, final_Q, alpha);
    solution.pop_back();
  } else {
    try {
      solution = {continuous ? ContinuousLqr(lq, beta) : DiscreteLqr(lq, alpha)};
    } catch (const NotStabilizable& refusal) {
      throw NotApplicable("linearised at the goal, {}", refusal.what());
    }
    session.Report("marginal_modes", solution[0].marginal);
  }

  std::vector<Matrix> gains;
  gains.reserve(solution.size());
  for (const LqSolution& step : solution) gains.push_back(step.K);
  const Index steps = std::ssize(gains);
  session.HandIn(std::make_shared<AffinePolicy>(problem.space, point.x.replicate(1, steps),
                                                point.u.replicate(1, steps), gains));
}

}  // namespace

Agent LqrAgent() {
  return {
      .name = "lqr",
      .summary = "Linear-quadratic regulator at an equilibrium",
      .track = Track::kSimulator,
      .options =
          OperatingPointOptions() +
          std::vector{
              Option::Choice("horizon", "infinite", {"infinite", "finite"},
                             "One constant gain, or a gain per step that heeds the final cost."),
              Option::Choice("time", "discrete", {"discrete", "continuous"},
                             "Design for the control period, or for the continuous dynamics."),
              Option::Real("discount_rate", 0, {0, 100},
                           "Design as if cost were discounted by exp(-rate * seconds)."),
          },
      .train = Train};
}

}  // namespace rollmark
