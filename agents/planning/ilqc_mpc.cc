// Model predictive control by ILQC (Tassa, Erez and Todorov, 2012). At each step, as many
// iterations as plan_budget covers improve the last plan from the present state. A few iterations
// cannot leave a poor local minimum, so training looks for a good one first, and its policy is a
// second guess at every step. With the steps that the iterations leave, random perturbations of the
// plan look for a way out as well: a hanging pole, for one, has no slope to follow.
#include <algorithm>
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/planning/receding_horizon.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/agents/policies/guide.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"
#include "rollmark/agents/trajectory/restarts.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr const char* kIlqcMpcKind = "ilqc-mpc";
constexpr int kMostSamples = 10'000;
constexpr int kMostKnots = 8;

class IlqcPlanner final : public RecedingHorizon {
 public:
  IlqcPlanner(const SavedPolicy& saved, const Problem& problem)
      : RecedingHorizon(saved, problem),
        trained_(saved.arrays.contains("gains") ? AffinePolicy::Load(saved, problem) : nullptr),
        samples_(saved.arrays.contains("samples") ? saved.Whole("samples", 0, kMostSamples) : 0) {}

 private:
  void Improve(const Moment& now, System& system, Matrix& plan) const override {
    const auto steps = static_cast<int>(plan.cols());
    const auto solve = [&](Episode guess) {
      Episode solved =
          SolveIlqc(system, std::move(guess), steps, {.tolerance = 1e-5}).plan.trajectory;
      if (!solved.diverged()) plan.leftCols(solved.steps) = solved.controls;
      return solved.cost;
    };
    std::vector<PolicyPtr> guesses = {std::make_shared<OpenLoopPolicy>(plan, now.step)};
    if (trained_) guesses.push_back(trained_);
    const double cost = solve(Cheapest(now, system, guesses, steps));

    guesses.resize(std::min<int64_t>(samples_, system.remaining() / steps));
    if (guesses.empty()) return;
    for (PolicyPtr& guess : guesses)
      guess = std::make_shared<OpenLoopPolicy>(plan + Perturbation(now.random, steps), now.step);
    if (Episode escape = Cheapest(now, system, guesses, steps); escape.cost < cost)
      solve(std::move(escape));
  }

  static Episode Cheapest(const Moment& now, System& system, const std::vector<PolicyPtr>& guesses,
                          int steps) {
    std::vector<Episode> episodes = system.Rollouts(
        {.count = static_cast<int>(guesses.size()),
         .policy = [&](int i) { return guesses[i]; },
         .record = true},
        [&](int /*i*/) { return System::Start{.x = now.state, .step = now.step}; }, steps);
    return std::move(*std::ranges::min_element(episodes, {}, &Episode::cost));
  }

  /// A spline of a random pace, and of a size from a tenth of the controls' scale to all of it.
  Matrix Perturbation(Random& random, int steps) const {
    const int knots = std::min(steps, 2 + random.Below(kMostKnots - 1));
    const Vector size = Pow(0.1, random.Uniform()) * problem().ControlScale();
    return InterpolateKnots(size.asDiagonal() * random.Normal(size.size(), knots), steps);
  }

  PolicyPtr trained_;
  int samples_;
};

void TrainIlqcMpc(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  Options& options = session.options();
  const int64_t per_step = IlqcIterationSteps(session.system(), 1, Differences::kForward);
  int64_t usual = std::min<int64_t>(problem.horizon, problem.plan_budget / (2 * per_step + 4));
  if (problem.rewards && session.system().follows_guide())
    usual = std::min(usual, static_cast<int64_t>(GuidedHorizon(problem)));
  const int horizon = options.Integer("horizon", usual);
  if (problem.plan_budget < horizon * (per_step + 2)) {
    throw NotApplicable("a plan_budget of {} does not cover one iteration over {} steps",
                        problem.plan_budget, horizon);
  }

  const auto hand_in = [&](const PolicyPtr& trained) {
    SavedPolicy saved = trained ? trained->Save() : SavedPolicy();
    saved.kind = kIlqcMpcKind;
    saved.SetNumber("horizon", horizon);
    saved.SetNumber("margin", options.Real("margin"));
    saved.SetNumber("samples", options.Integer("samples"));
    NoteGuide(session, saved);
    session.HandIn(std::make_shared<IlqcPlanner>(saved, problem));
  };
  hand_in(nullptr);
  if (!options.Flag("pretrain")) return;
  System system = WarySystem(session);
  const LocalSolver solve = [&](Episode guess, const auto& /*on_improvement*/) {
    return SolveIlqc(system, std::move(guess), problem.horizon, {});
  };
  SolveWithRestarts(session, solve, hand_in);
}

}  // namespace

Agent IlqcMpcAgent() {
  return {
      .name = "ilqc-mpc",
      .description = "Model predictive control that replans by ILQC",
      .track = Track::kPlanning,
      .options =
          std::vector{
              HorizonOption("as far as leaves two iterations per action, but no more than 0.6 s "
                            "along a reward's guide (1.2 s with one control)"),
              Option::Flag(
                  "pretrain", true,
                  "Spend the training budget on a guess for the whole episode, as `ilqc` does."),
              Option::Integer("samples", 16, {0, kMostSamples},
                              "The most random perturbations of a solved plan. If one costs less, "
                              "the iterations go on from there."),
          } +
          RestartOptions(1'000'000, "sampling"),
      .train = TrainIlqcMpc,
      .revision = 6,
      .first_defaults = {{"margin", "0"}, {"restart_guess", "random"}, {"samples", "0"}}};
}

void AddIlqcMpcPolicy(Registry& registry) { registry.AddPolicyKind<IlqcPlanner>(kIlqcMpcKind); }

}  // namespace rollmark
