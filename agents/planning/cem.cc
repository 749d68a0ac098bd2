// The cross-entropy method as a planner (Rubinstein, 1999; Pinneri et al., 2020). At each step, and
// a few times over: sample controls from a Gaussian round the plan, and refit its mean and its
// spread to the cheapest. The noise is smooth in time, and the best candidate so far is never lost.
#include "rollmark/agents/planning/cem.h"

#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/ranking.h"
#include "rollmark/agents/planning/receding_horizon.h"
#include "rollmark/agents/trajectory/guess.h"

namespace rollmark {
namespace {

constexpr const char* kCemKind = "cem";

class CemPlanner final : public RecedingHorizon {
 public:
  CemPlanner(const SavedPolicy& saved, const Problem& problem)
      : RecedingHorizon(saved, problem),
        sigma_(saved.Number("noise") * problem.ControlScale()),
        elite_share_(std::clamp(saved.Number("elite_share"), 0.0, 1.0)),
        knots_(saved.Whole("knots", 1, 100'000)),
        iterations_(saved.Whole("iterations", 1, 1000)) {}

 private:
  void Improve(const Moment& now, System& /*system*/, Matrix& plan) const override {
    const auto steps = static_cast<int>(plan.cols());
    Matrix mean = plan;
    Matrix spread = sigma_.replicate(1, steps);
    std::vector<Matrix> candidates(AffordableRollouts(steps * iterations_));
    for (int iteration = 0; iteration < iterations_; ++iteration) {
      const Random stream(now.random.Bits());
      const auto sample = [&](int i) -> Matrix {
        if (i == 0) return plan;
        if (i == 1 && iteration > 0) return mean;
        const Matrix knots = stream.Fork(i).Normal(plan.rows(), std::min(knots_, steps));
        return mean + spread.cwiseProduct(InterpolateKnots(knots, steps));
      };
      std::vector<int> elites = Ranking(TryOut(now, sample, steps, candidates));
      if (elites.empty()) return;
      const size_t wanted = std::lrint(elite_share_ * static_cast<double>(candidates.size()));
      elites.resize(std::min(std::max<size_t>(wanted, 2), elites.size()));
      plan = candidates[elites.front()];

      const auto count = static_cast<double>(elites.size());
      mean.setZero();
      for (const int i : elites) mean += candidates[i] / count;
      Matrix variance = Matrix::Zero(plan.rows(), steps);
      for (const int i : elites) variance += (candidates[i] - mean).cwiseAbs2() / count;
      spread = variance.cwiseSqrt();
    }
  }

  Vector sigma_;
  double elite_share_;
  int knots_, iterations_;
};

PolicyPtr MakePlanner(const Problem& problem, Options& options) {
  const int horizon = SamplingHorizon(problem, options, 4 * options.Integer("iterations"));
  SavedPolicy saved{.kind = kCemKind};
  saved.SetNumber("horizon", horizon);
  saved.SetNumber("knots", options.Integer("knots", 2 + horizon / 3));
  saved.SetNumber("iterations", options.Integer("iterations"));
  saved.SetNumber("elite_share", options.Real("elite_share"));
  saved.SetNumber("noise", options.Real("noise"));
  return std::make_shared<CemPlanner>(saved, problem);
}

}  // namespace

Agent CemAgent() {
  return {.name = "cem",
          .description = "The cross-entropy method, replanning at every step",
          .track = Track::kPlanning,
          .options =
              {
                  HorizonOption("1.2 s, or less if plan_budget is small"),
                  Option::Integer("knots", kAuto, {1, 1e5},
                                  "Of the noise's linear spline. By default one per three steps."),
                  Option::Real(
                      "noise", 0.6, {1e-6, 100},
                      "The first iteration's standard deviation, in half ranges of the control."),
                  Option::Integer("iterations", 4, {1, 1000},
                                  "Refits per action, which share plan_budget."),
                  Option::Real("elite_share", 0.12, {0, 1},
                               "The share of the candidates that a refit uses."),
              },
          .train = [](Session& session) {
            session.HandIn(MakePlanner(session.problem(), session.options()));
          }};
}

PolicyPtr DefaultCemPlanner(const Problem& problem, std::optional<int> horizon) {
  Options defaults(CemAgent().options);
  if (horizon) defaults.Set("horizon", std::to_string(*horizon));
  return MakePlanner(problem, defaults);
}

void AddCemPolicy(Registry& registry) { registry.AddPolicyKind<CemPlanner>(kCemKind); }

}  // namespace rollmark
