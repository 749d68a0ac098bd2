// The general path-integral algorithm (lecture notes, sections 3.7 and 3.8). For a policy
// u = Θ φ(t, x), repeat: draw times and states (s, y) that the policy visits; from each, sample
// paths round the policy, with weights α_k; and regress
//   ΔΘ = argmin Σ_(s,y) Σ_k α_k |ΔΘ φ(s, y) - ε_k(s)|²,   Θ ← Θ + ω ΔΘ.
// The weights of one (s, y) sum to 1, so its paths enter through their mean Σ α_k ε_k(s) alone.
// Two additions are options: `later_noise`, which is the method of common random numbers
// (Glasserman and Yao, 1992), and the other searches' `warmup`.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/agents/path_integral/path_costs.h"
#include "rollmark/agents/policies/noisy_policy.h"
#include "rollmark/agents/search/policy_class.h"

namespace rollmark {
namespace {

constexpr int kPointsPerVisit = 4;

/// Points of noisy episodes from the task's own starts, evenly spread in time.
std::vector<System::Start> DrawPoints(Session& session, const Temperature& temperature,
                                      const PolicyPtr& policy, int visits, int horizon) {
  std::vector<Vector> starts(visits);
  std::vector<PolicyPtr> noisy(visits);
  for (int i = 0; i < visits; ++i) {
    starts[i] = session.environment().Reset().state;
    const Matrix noise = session.random().Normal(temperature.sigma.size(), horizon);
    noisy[i] = WithNoise(policy, temperature.sigma.asDiagonal() * noise, 0);
  }
  std::vector<System::Start> points;
  for (const Episode& episode : session.system().Rollouts(
           {.count = visits, .policy = [&](int i) { return noisy[i]; }, .record = true},
           [&](int i) { return System::Start{.x = starts[i]}; }, horizon)) {
    for (int j = 0; j < kPointsPerVisit && !episode.diverged(); ++j) {
      const auto s =
          static_cast<int>((j + session.random().Uniform()) * episode.steps / kPointsPerVisit);
      points.push_back({.x = episode.states.col(s), .step = s});
    }
  }
  return points;
}

void TrainGeneralPathIntegral(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  Options& options = session.options();
  const auto features =
      std::make_shared<Features>(problem, Features::Shape{.feedforward = options.Integer("basis"),
                                                          .gains = options.Integer("gain_basis")});
  const int K = options.Integer("rollouts");
  const int64_t per_visit = problem.horizon * (1 + int64_t{kPointsPerVisit} * K);
  const int64_t usual_points =
      std::min(3 * features->size(), kPointsPerVisit * (session.budget() / per_visit / 10));
  const int visits =
      (options.Integer("samples", usual_points) + kPointsPerVisit - 1) / kPointsPerVisit;
  const int64_t price = visits * per_visit;
  if (price > session.budget())
    throw NotApplicable("one update can take {} steps, more than the budget", price);
  const Temperature temperature = FindTemperature(session);
  const LaterNoise later =
      options.Choice("later_noise") == "shared" ? LaterNoise::kShared : LaterNoise::kIndependent;
  const bool probe = !options.Has("warmup") && !problem.rewards &&
                     session.remaining() >= price + int64_t{2} * problem.horizon;
  options.Real("warmup", probe && LooksUnstable(session) ? kUsualWarmup : 0);

  Matrix theta = Matrix::Zero(features->controls(), features->size());
  Vector scratch(problem.space.tangent_size());
  PolicyPtr policy = std::make_shared<LinearPolicy>(features, theta);
  session.HandIn(policy);
  while (session.remaining() >= price) {
    const int window = StepsThatCount(session);
    const std::vector<System::Start> points =
        DrawPoints(session, temperature, policy, visits, window);
    if (points.empty()) continue;
    Matrix phi(features->size(), points.size());
    Matrix mean_noise(features->controls(), points.size());
    double sample_size = 0;
    for (Index j = 0; j < phi.cols(); ++j) {
      const System::Start& point = points[j];
      const WeightedPaths paths = SamplePaths(session.system(), temperature, policy, point, K,
                                              window - point.step, session.random(), later);
      features->Evaluate(point.step, point.x, Vector(), scratch, phi.col(j));
      mean_noise.col(j) = paths.MeanNoise().col(0).cwiseQuotient(features->control_scale());
      sample_size += paths.EffectiveSize() / static_cast<double>(phi.cols());
    }
    const double ridge =
        options.Real("ridge") * phi.squaredNorm() / static_cast<double>(phi.rows());
    const double omega = Anneal(session, options.Real("rate"), options.Real("final_rate"));
    theta += omega * RidgeRegression(phi.transpose(), mean_noise.transpose(), ridge).transpose();
    policy = std::make_shared<LinearPolicy>(features, theta);
    session.HandIn(policy);
    session.Report("effective_sample_size", sample_size);
  }
}

}  // namespace

Agent GeneralPathIntegralAgent() {
  return {.name = "general-path-integral",
          .description = "The general path-integral algorithm, for a time-varying affine policy",
          .track = Track::kSimulator,
          .options =
              TemperatureOptions() +
              std::vector{
                  Option::Integer("basis", 4, {0, 1000},
                                  "Time basis functions of the feedforward control."),
                  Option::Integer("gain_basis", 1, {1, 1000}, "Time basis functions of each gain."),
                  Option::Integer("samples", kAuto, {1, 1e5},
                                  "Times and states per update. By default three per feature, or "
                                  "fewer to leave ten updates."),
                  Option::Integer("rollouts", 2, {2, 1e5}, "Paths from each point."),
                  Option::Choice("later_noise", "shared", {"shared", "independent"},
                                 "Of the paths from one point, after their first step."),
                  WarmupOption(),
                  Option::Real("ridge", 0.02, {0, 1e3},
                               "The regression's penalty, as a share of a feature's mean square."),
                  Option::Real("rate", 1, {1e-6, 2}, "The step size at the start."),
                  Option::Real("final_rate", 0.1, {1e-6, 2}, "The same at the end of the budget."),
              },
          .train = TrainGeneralPathIntegral,
          .revision = 3,
          .first_defaults = {{"gain_basis", "4"},
                             {"rollouts", "10"},
                             {"later_noise", "independent"},
                             {"warmup", "0"}}};
}

}  // namespace rollmark
