// The linear-quadratic regulator (lecture notes, section 1.7): linearise at an equilibrium, solve
// a Riccati equation, and apply u = u* - K (x ⊖ x*).
#include "rollmark/agents/lq/lqr.h"
#include "rollmark/agents/builtin.h"
#include "rollmark/agents/lq/safeguard.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// The stage's LQ problem, under noise of variance `variance` on each control.
LqProblem WithControlNoise(const Stage& stage, const Vector& variance) {
  LqProblem lq = ToLqProblem(stage);
  lq.W = lq.B * variance.asDiagonal() * lq.B.transpose();
  return lq;
}

void TrainLqr(Session& session) {
  const Regulator regulator = DesignRegulator(session);
  session.HandIn(regulator.StateFeedback(session.problem().space));
  if (session.options().Flag("safeguard")) session.HandIn(Safeguarded(session, regulator));
}

}  // namespace

std::vector<Matrix> Regulator::Gains() const {
  std::vector<Matrix> gains;
  gains.reserve(solution.size());
  for (const LqSolution& step : solution) gains.push_back(step.K);
  if (finite()) gains.pop_back();
  return gains;
}

PolicyPtr Regulator::StateFeedback(const StateSpace& space) const {
  const std::vector<Matrix> gains = Gains();
  return std::make_shared<AffinePolicy>(space, point.x.replicate(1, std::ssize(gains)),
                                        point.u.replicate(1, std::ssize(gains)), gains);
}

Regulator DesignRegulator(Session& session) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  System& system = session.system();
  Regulator regulator{.point = FindOperatingPoint(session)};
  const OperatingPoint& point = regulator.point;
  regulator.model = WithControlNoise(point.stage, problem.control_noise / problem.period);

  const bool continuous = options.Choice("time") == "continuous";
  LqProblem lq = regulator.model;
  if (continuous) {
    const Stage rate = system.LinearizeRate(problem.horizon - 1, point.x, point.u);
    if (rate.diverged) throw NotApplicable("the task has no continuous-time form");
    lq = WithControlNoise(rate, problem.control_noise);
  }
  const double beta = options.Real("discount_rate");
  const double alpha = Exp(-beta * problem.period);

  if (options.Flag("finite_horizon")) {
    const Matrix final_Q = system.ExpandFinal(point.x).cost.Q;
    const auto constant = [&](auto /*when*/) { return lq; };
    try {
      regulator.solution = continuous ? FiniteHorizonContinuousLqr(constant, problem.duration(),
                                                                   problem.horizon, final_Q, beta)
                                      : FiniteHorizonLqr(constant, problem.horizon, final_Q, alpha);
    } catch (const NoMinimum& refusal) {
      throw NotApplicable("linearised at the goal, {}", refusal.what());
    }
    return regulator;
  }
  try {
    regulator.solution = {continuous ? ContinuousLqr(lq, beta) : DiscreteLqr(lq, alpha)};
  } catch (const NotStabilizable& refusal) {
    throw NotApplicable("linearised at the goal, {}", refusal.what());
  }
  session.Report("marginal_modes", regulator.solution[0].marginal);
  return regulator;
}

std::vector<Option> RegulatorOptions(bool finite_horizon) {
  return OperatingPointOptions() +
         std::vector{
             Option::Flag("finite_horizon", finite_horizon,
                          "A gain per step that heeds the final cost, and not one constant gain."),
             Option::Choice("time", "discrete", {"discrete", "continuous"},
                            "Design for the control period, or for the continuous dynamics."),
             Option::Real("discount_rate", 0, {0, 100},
                          "Design as if cost were discounted by exp(-rate * seconds)."),
         };
}

Agent LqrAgent() {
  return {.name = "lqr",
          .description = "Linear-quadratic regulator at an equilibrium",
          .track = Track::kSimulator,
          .options =
              RegulatorOptions(/*finite_horizon=*/false) +
              std::vector{Option::Flag("safeguard", true,
                                       "Try the regulator on the task. At a kink, such as dry "
                                       "friction or a contact, or if it does "
                                       "worse than nothing, try others too, and keep the best.")},
          .train = TrainLqr,
          .revision = 3,
          .first_defaults = {{"safeguard", "false"}}};
}

}  // namespace rollmark
