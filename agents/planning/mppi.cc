// Model predictive path integral control (Williams et al., 2017), over spline controls. At each
// step: perturb the plan, roll the candidates out, and average the best with weights
// exp(-cost / λ). With one elite this is predictive sampling (Howell et al., 2022).
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/ranking.h"
#include "rollmark/agents/planning/sampling_planner.h"
#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr const char* kMppiKind = "mppi";

class MppiPlanner final : public SamplingPlanner {
 public:
  MppiPlanner(const SavedPolicy& saved, const Problem& problem)
      : SamplingPlanner(saved, problem),
        sigma_(saved.Number("noise") * problem.ControlScale()),
        temperature_(saved.Number("temperature")),
        rollouts_(saved.Whole("rollouts", 2, 1'000'000)),
        elites_(saved.Whole("elites", 1, 1'000'000)) {}

 private:
  void Improve(const Moment& now, System& system, Matrix& plan) const override {
    const auto steps = static_cast<int>(plan.cols());
    const Random stream(now.random.Bits());
    // The plan itself is a candidate. The others come in all sizes, to search and to refine.
    const auto perturbed = [&](int i) -> Matrix {
      if (i == 0) return plan;
      Random random = stream.Fork(i);
      if (varied())
        return i == 1 ? Idle(now, steps)
                      : Matrix(plan + sigma_.asDiagonal() * DrawNoise(random, steps));
      const double size = Pow(0.1, Square(random.Uniform()));
      const Matrix spline =
          size * sigma_.asDiagonal() * random.Normal(plan.rows(), std::min(knots(), steps));
      return plan + InterpolateKnots(spline, steps);
    };
    std::vector<Matrix> candidates(std::min<int64_t>(rollouts_, AffordableRollouts(steps)));
    const Vector costs = TryOut(now, system, perturbed, steps, candidates);

    std::vector<int> best = Ranking(costs);
    if (best.empty()) return;
    // λ follows the costs' own scale: the distance from the best to the median.
    const double least = costs[best.front()];
    const double lambda = temperature_ * (costs[best[best.size() / 2]] - least) + 1e-300;
    best.resize(std::min<size_t>(best.size(), elites_));
    double total = 0;
    plan.setZero();
    for (const int i : best) {
      const double weight = Exp(-(costs[i] - least) / lambda);
      plan += weight * candidates[i];
      total += weight;
    }
    plan /= total;
  }

  Vector sigma_;
  double temperature_;
  int rollouts_, elites_;
};

SavedPolicy MppiSettings(const Problem& problem, Options& options, bool guided) {
  SavedPolicy saved{.kind = kMppiKind};
  // An average of candidates keeps further from a fall than the best of them does.
  if (problem.rewards) options.Real("margin", 2);
  ChooseSampling(problem, options, 2, guided, saved);
  saved.SetNumber("rollouts", options.Integer("rollouts"));
  saved.SetNumber("elites", options.Integer("elites", guided ? 4 : 16));
  saved.SetNumber("noise", options.Real("noise"));
  saved.SetNumber("temperature", options.Real("temperature"));
  return saved;
}

void TrainMppi(Session& session) {
  TrainSamplingPlanner(session, {.least_samples = 2,
                                 .settings = MppiSettings,
                                 .make = [](const SavedPolicy& saved, const Problem& problem) {
                                   return std::make_shared<MppiPlanner>(saved, problem);
                                 }});
}

}  // namespace

Agent MppiAgent() {
  return {
      .name = "mppi",
      .description = "Model predictive path integral control; with one elite, predictive sampling",
      .track = Track::kPlanning,
      .options =
          SamplingOptions() +
          std::vector{
              Option::Real(
                  "noise", 1, {1e-6, 100},
                  "The largest perturbations' standard deviation, in half ranges of the control."),
              Option::Real("temperature", 0.1, {1e-9, 100},
                           "As a share of the gap between the best and the median cost."),
              Option::Integer("rollouts", 1'000'000, {2, 1e6},
                              "The most candidates per action, if plan_budget allows so many."),
              Option::Integer("elites", kAuto, {1, 1e6},
                              "The most candidates that enter the average. By default 16, but 4 "
                              "along a guide."),
          },
      .train = TrainMppi,
      .revision = 4,
      .first_defaults = PlainSampling()};
}

void AddMppiPolicy(Registry& registry) { registry.AddPolicyKind<MppiPlanner>(kMppiKind); }

}  // namespace rollmark
