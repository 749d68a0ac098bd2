#include "rollmark/agents/trajectory/guess.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/planning/cem.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr int64_t kLeastPlanBudget = 200;
/// A sampled restart looks ahead by a random share of the episode, with so many candidates per
/// action. A short look is greedy, and a long one finds detours; which is needed cannot be known
/// beforehand.
constexpr double kShortestLook = 0.08;
constexpr double kLongestLook = 0.4;
constexpr int kCandidatesPerAction = 32;

Episode RollOut(Session& session, const PolicyPtr& policy) {
  const Problem& problem = session.problem();
  return WarySystem(session).Rollout(policy, {.x = problem.start}, problem.horizon);
}

Episode RollOutKnots(Session& session, const Matrix& knots) {
  return RollOut(session, std::make_shared<OpenLoopPolicy>(
                              InterpolateKnots(knots, session.problem().horizon)));
}

/// The first gain of the finite-horizon LQR, which needs no stabilisable model.
std::optional<Matrix> FirstGain(const Stage& stage, int horizon) {
  if (stage.diverged) return std::nullopt;
  LqProblem lq = ToLqProblem(stage);
  try {
    return FiniteHorizonLqr([&](int /*step*/) { return lq; }, horizon, lq.Q)[0].K;
  } catch (const NoMinimum&) {
    return std::nullopt;
  }
}

/// Regulates to the goal, or holds the start's control if there is no regulator.
Episode RegulatorGuess(Session& session) {
  const Problem& problem = session.problem();
  const std::optional<Matrix> K = FirstGain(
      session.system().Linearize(problem.goal, problem.goal_control, 0, Differences::kCentred)[0],
      problem.horizon);
  if (!K) return RollOutKnots(session, problem.start_control);
  return RollOut(session, std::make_shared<AffinePolicy>(problem.space, problem.goal,
                                                         problem.goal_control, std::vector{*K}));
}

/// Lets the cross-entropy planner steer the nominal model, on at most `steps` steps.
Episode PlannedGuess(Session& session, int64_t steps, std::optional<int> lookahead = {}) {
  System system = WarySystem(session);
  Problem problem = session.problem();
  problem.plan_budget = std::min(problem.plan_budget, steps / problem.horizon);
  Matrix controls = problem.start_control.replicate(1, problem.horizon);
  if (problem.plan_budget < kLeastPlanBudget) return RollOutKnots(session, problem.start_control);
  const PolicyPtr planner = PlainCemPlanner(problem, lookahead);
  Vector memory = Vector::Zero(planner->memory_size());
  System::Answer now{.x = problem.start};
  for (int k = 0; k < problem.horizon && now.ending == Ending::kRunning; ++k) {
    planner->Act({.step = k,
                  .state = now.x,
                  .observation = {},
                  .memory = memory,
                  .random = session.random(),
                  .system = &system},
                 controls.col(k));
    now = system.Step(k, now.x, controls.col(k));
  }
  return RollOut(session, std::make_shared<OpenLoopPolicy>(controls));
}

}  // namespace

std::vector<Option> GuessOptions(const std::string& by_default) {
  return {Option::Choice("guess", by_default, {"best", "hold", "lqr", "random", "sampling"},
                         "The first trajectory: hold the start's control, regulate to the goal, "
                         "whichever of these two costs less, smooth random controls, or what a "
                         "sampling planner does on up to half of the budget."),
          Option::Numbers("controls",
                          "A first guess of your own: one control after another, spread evenly "
                          "over the episode. Overrides `guess`."),
          MarginOption()};
}

Option MarginOption(std::optional<double> weight, const std::string& by_default) {
  return Option::Real("margin", weight, {0, 1e6},
                      "Plan with a smooth charge for coming near an early ending, of so many times "
                      "what that loses per step. With 0, plan with the endings themselves." +
                          by_default);
}

System WarySystem(Session& session) {
  return session.system().WithMargins(session.options().Real("margin"));
}

Matrix InterpolateKnots(const Matrix& knots, int steps) {
  const Index last = knots.cols() - 1;
  Matrix controls(knots.rows(), steps);
  for (int k = 0; k < steps; ++k) {
    const double position = static_cast<double>(k * last) / std::max(1, steps - 1);
    const auto left = static_cast<Index>(position);
    const double share = position - static_cast<double>(left);
    controls.col(k) = (1 - share) * knots.col(left) + share * knots.col(std::min(left + 1, last));
  }
  return controls;
}

Episode PlannedGuess(Session& session) { return PlannedGuess(session, session.remaining() / 2); }

Episode RandomGuess(Session& session) {
  const Problem& problem = session.problem();
  Random& random = session.random();
  const int knots = 2 + random.Below(std::clamp(problem.horizon / 4, 1, 30));
  const Vector size = random.Uniform(0.1, 1.5) * problem.ControlScale();
  const Matrix noise = size.asDiagonal() * random.Normal(problem.control_size(), knots);
  return RollOutKnots(session, noise.colwise() + problem.start_control);
}

Episode SampledGuess(Session& session) {
  const Problem& problem = session.problem();
  const double share =
      kShortestLook * Pow(kLongestLook / kShortestLook, session.random().Uniform());
  const int lookahead = static_cast<int>(std::ceil(share * problem.horizon));
  const int64_t per_action = std::max(kLeastPlanBudget, int64_t{kCandidatesPerAction} * lookahead);
  if (per_action > problem.plan_budget || per_action * problem.horizon > session.remaining() / 2)
    return RandomGuess(session);
  return PlannedGuess(session, per_action * problem.horizon, lookahead);
}

Episode FirstGuess(Session& session) {
  const Problem& problem = session.problem();
  const std::vector<double> given = session.options().Numbers("controls");
  const Index m = problem.control_size();
  if (std::ssize(given) % m != 0) {
    throw InputError("option 'controls' must have a multiple of {} numbers, not {}", m,
                     given.size());
  }
  if (!given.empty()) {
    return RollOutKnots(session, Eigen::Map<const Matrix>(given.data(), m, std::ssize(given) / m));
  }
  const std::string guess = session.options().Choice("guess");
  if (guess == "random") return RandomGuess(session);
  if (guess == "sampling") return PlannedGuess(session);
  if (guess == "lqr") return RegulatorGuess(session);
  Episode held = RollOutKnots(session, problem.start_control);
  const int64_t price = problem.horizon + session.system().LinearizeSteps(Differences::kCentred);
  if (guess == "hold" || session.remaining() < price) return held;
  Episode regulated = RegulatorGuess(session);
  return regulated.cost < held.cost ? regulated : held;
}

}  // namespace rollmark
