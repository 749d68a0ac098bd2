// Model predictive control by ILQC (Tassa, Erez and Todorov, 2012). At each step, as many
// iterations as plan_budget covers improve the last plan from the present state. A few iterations
// cannot leave a poor local minimum, so training looks for a good one first, and its policy is a
// second guess at every step.
#include <algorithm>
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/planning/receding_horizon.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/agents/policies/guide.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"
#include "rollmark/agents/trajectory/restarts.h"

namespace rollmark {
namespace {

constexpr const char* kIlqcMpcKind = "ilqc-mpc";

class IlqcPlanner final : public RecedingHorizon {
 public:
  IlqcPlanner(const SavedPolicy& saved, const Problem& problem)
      : RecedingHorizon(saved, problem),
        trained_(saved.arrays.contains("gains") ? AffinePolicy::Load(saved, problem) : nullptr) {}

 private:
  void Improve(const Moment& now, System& system, Matrix& plan) const override {
    const auto steps = static_cast<int>(plan.cols());
    const PolicyPtr last = std::make_shared<OpenLoopPolicy>(plan, now.step);
    std::vector<Episode> guesses = system.Rollouts(
        {.count = trained_ ? 2 : 1,
         .policy = [&](int i) { return i == 0 ? last : trained_; },
         .record = true},
        [&](int /*i*/) { return System::Start{.x = now.state, .step = now.step}; }, steps);
    Episode& guess = guesses.back().cost < guesses.front().cost ? guesses.back() : guesses.front();
    const Episode best =
        SolveIlqc(system, std::move(guess), steps, {.tolerance = 1e-5}).plan.trajectory;
    if (!best.diverged()) plan.leftCols(best.steps) = best.controls;
  }

  PolicyPtr trained_;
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
          } +
          RestartOptions(1'000'000, "sampling"),
      .train = TrainIlqcMpc,
      .revision = 5,
      .first_defaults = {{"margin", "0"}, {"restart_guess", "random"}}};
}

void AddIlqcMpcPolicy(Registry& registry) { registry.AddPolicyKind<IlqcPlanner>(kIlqcMpcKind); }

}  // namespace rollmark
