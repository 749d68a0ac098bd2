// The cross-entropy method as a planner (Rubinstein, 1999; Pinneri et al., 2020). At each step, and
// a few times over: sample controls from a Gaussian round the plan, and refit its mean and its
// spread to the cheapest. The noise is smooth in time, and the best candidate so far is never lost.
#include "rollmark/agents/planning/cem.h"

#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/ranking.h"
#include "rollmark/agents/planning/sampling_planner.h"

namespace rollmark {
namespace {

constexpr const char* kCemKind = "cem";
/// Varied perturbations leave most steps untouched, where a plain refit would end all search.
constexpr double kSpreadKept = 0.5;

class CemPlanner final : public SamplingPlanner {
 public:
  CemPlanner(const SavedPolicy& saved, const Problem& problem)
      : SamplingPlanner(saved, problem),
        sigma_(saved.Number("noise") * problem.ControlScale()),
        elite_share_(std::clamp(saved.Number("elite_share"), 0.0, 1.0)),
        iterations_(saved.Whole("iterations", 1, 1000)) {}

 private:
  void Improve(const Moment& now, System& system, Matrix& plan) const override {
    const auto steps = static_cast<int>(plan.cols());
    Matrix mean = plan;
    Matrix spread = sigma_.replicate(1, steps);
    std::vector<Matrix> candidates(AffordableRollouts(steps * iterations_));
    for (int iteration = 0; iteration < iterations_; ++iteration) {
      const Random stream(now.random.Bits());
      const auto sample = [&](int i) -> Matrix {
        if (i == 0) return plan;
        if (i == 1 && iteration > 0) return mean;
        if (i == 1 && varied()) return Idle(now, steps);
        Random random = stream.Fork(i);
        return mean + spread.cwiseProduct(DrawNoise(random, steps));
      };
      std::vector<int> elites = Ranking(TryOut(now, system, sample, steps, candidates));
      if (elites.empty()) return;
      const size_t wanted = std::lrint(elite_share_ * static_cast<double>(candidates.size()));
      elites.resize(std::min(std::max<size_t>(wanted, 2), elites.size()));
      plan = candidates[elites.front()];

      const auto count = static_cast<double>(elites.size());
      mean.setZero();
      for (const int i : elites) mean += candidates[i] / count;
      Matrix variance = Matrix::Zero(plan.rows(), steps);
      for (const int i : elites) variance += (candidates[i] - mean).cwiseAbs2() / count;
      const double keep = varied() ? kSpreadKept : 0;
      spread = keep * spread + (1 - keep) * variance.cwiseSqrt();
    }
  }

  Vector sigma_;
  double elite_share_;
  int iterations_;
};

SavedPolicy CemSettings(const Problem& problem, Options& options, bool guided) {
  SavedPolicy saved{.kind = kCemKind};
  ChooseSampling(problem, options, 4 * options.Integer("iterations"), guided, saved);
  saved.SetNumber("iterations", options.Integer("iterations"));
  saved.SetNumber("elite_share", options.Real("elite_share"));
  saved.SetNumber(
      "noise",
      options.Real("noise",
                   problem.rewards && options.Choice("perturbations") == "varied" ? 1 : 0.6));
  return saved;
}

void TrainCem(Session& session) {
  TrainSamplingPlanner(session, {.least_samples = 4 * session.options().Integer("iterations"),
                                 .settings = CemSettings,
                                 .make = [](const SavedPolicy& saved, const Problem& problem) {
                                   return std::make_shared<CemPlanner>(saved, problem);
                                 }});
}

}  // namespace

Agent CemAgent() {
  return {
      .name = "cem",
      .description = "The cross-entropy method, replanning at every step",
      .track = Track::kPlanning,
      .options = SamplingOptions() +
                 std::vector{
                     Option::Real(
                         "noise", kAuto, {1e-6, 100},
                         "The first iteration's standard deviation, in half ranges of the control. "
                         "By default 0.6, but 1 for varied perturbations on a reward task."),
                     Option::Integer("iterations", 4, {1, 1000},
                                     "Refits per action, which share plan_budget."),
                     Option::Real("elite_share", 0.12, {0, 1},
                                  "The share of the candidates that a refit uses."),
                 },
      .train = TrainCem,
      .revision = 4,
      .first_defaults = PlainSampling()};
}

PolicyPtr PlainCemPlanner(const Problem& problem, std::optional<int> horizon) {
  Options defaults(CemAgent().options);
  for (const auto& [name, value] : PlainSampling()) defaults.Set(name, value);
  if (horizon) defaults.Set("horizon", std::to_string(*horizon));
  return std::make_shared<CemPlanner>(CemSettings(problem, defaults, /*guided=*/false), problem);
}

void AddCemPolicy(Registry& registry) { registry.AddPolicyKind<CemPlanner>(kCemKind); }

}  // namespace rollmark
