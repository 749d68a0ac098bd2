#include "rollmark/agents/path_integral/path_costs.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/policies/noisy_policy.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// Why the task does not fit the theory, or null. `products` is the diagonal of R Σ.
const char* Misfit(const Problem& problem, const QuadraticCost& cost, const Vector& products) {
  const double size = cost.R.norm();
  if (!problem.has_control_noise()) return "the task has no control noise";
  if (cost.R.diagonal().minCoeff() <= 1e-9 * size || size == 0) return "a control costs nothing";
  if (cost.P.norm() > 1e-6 * size || !cost.R.isDiagonal(1e-6)) {
    return "the cost of a control depends on the state or on another control";
  }
  if (products.minCoeff() < (1 - 1e-4) * products.maxCoeff()) {
    return "control cost times noise differs between the controls";
  }
  return nullptr;
}

}  // namespace

std::vector<Option> TemperatureOptions() {
  return {
      Option::Real("lambda", kAuto, {1e-12, 1e12},
                   "The temperature. By default control cost times noise; if those do not fit the "
                   "theory, one at which the noise is half a large control.")};
}

Temperature FindTemperature(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  const Stage stage =
      session.system().Linearize(problem.goal, problem.goal_control, 0, Differences::kCentred)[0];
  if (stage.diverged) throw std::runtime_error("the simulation diverges at the goal");
  const QuadraticCost& cost = stage.cost;
  const Vector products = cost.R.diagonal().cwiseProduct(problem.control_noise) / problem.period;
  const char* misfit = Misfit(problem, cost, products);

  // A control that is free would get infinite noise, so it is sampled as if it cost a little.
  const Vector scale_squared = problem.ControlScale().cwiseAbs2();
  const double little = 1e-3 * std::max(cost.Q.trace() + cost.q.norm(), 1e-3);
  const Vector R = misfit == nullptr
                       ? Vector(cost.R.diagonal())
                       : cost.R.diagonal().cwiseMax(little * scale_squared.cwiseInverse());
  if (misfit != nullptr) session.Report("lambda_misfit", std::string(misfit));

  const double lambda = session.options().Real(
      "lambda", misfit == nullptr ? products.mean() : R.cwiseProduct(scale_squared).mean() / 4);
  return {.lambda = lambda,
          .sigma = (lambda * R.cwiseInverse()).cwiseSqrt(),
          .rest = problem.goal_control - cost.r.cwiseQuotient(R),
          .curvature = cost.R.diagonal()};
}

double WeightedPaths::EffectiveSize() const {
  return weights.isZero(0) ? 0 : 1 / weights.squaredNorm();
}

Matrix WeightedPaths::MeanNoise() const {
  Matrix mean = Matrix::Zero(noise[0].rows(), noise[0].cols());
  for (Index k = 0; k < weights.size(); ++k) mean += weights[k] * noise[k];
  return mean;
}

WeightedPaths SamplePaths(System& system, const Temperature& temperature, const PolicyPtr& policy,
                          const System::Start& start, int count, int steps, Random& random,
                          LaterNoise later) {
  const auto& [lambda, sigma, rest, curvature] = temperature;
  WeightedPaths paths{.weights = Vector::Zero(count), .noise = std::vector<Matrix>(count)};
  const Random pairs(random.Bits());
  const Matrix shared =
      sigma.asDiagonal() *
      pairs.Fork("shared").Normal(sigma.size(), later == LaterNoise::kShared ? steps - 1 : 0);
  const auto noisy = [&](int k) {
    const Vector signed_sigma = (k % 2 == 0 ? 1 : -1) * temperature.sigma;
    paths.noise[k] =
        signed_sigma.asDiagonal() * pairs.Fork(k / 2).Normal(signed_sigma.size(), steps);
    paths.noise[k].rightCols(shared.cols()) = shared;
    return WithNoise(policy, paths.noise[k], start.step);
  };
  const std::vector<Episode> episodes = system.Rollouts(
      {.count = count, .policy = noisy, .record = true}, [&](int /*k*/) { return start; }, steps);

  const Vector R_dt = lambda * sigma.cwiseAbs2().cwiseInverse();
  Vector returns(count);
  for (int k = 0; k < count; ++k) {
    const Episode& episode = episodes[k];
    returns[k] = episode.cost;
    for (int s = 0; s < episode.steps; ++s) {
      for (Index i = 0; i < rest.size(); ++i) {
        const double u = episode.notes(i, s) - rest[i];
        // The task charged for u + ε. What is left after taking that back is q.
        returns[k] -= curvature[i] * Square(episode.controls(i, s) - rest[i]) / 2;
        returns[k] += R_dt[i] * u * (u / 2 + paths.noise[k](i, s));
      }
    }
  }
  const double least = returns.minCoeff();
  if (!std::isfinite(least)) return paths;
  for (int k = 0; k < count; ++k) paths.weights[k] = Exp(-(returns[k] - least) / lambda);
  paths.weights /= paths.weights.sum();
  return paths;
}

}  // namespace rollmark
