// Policy gradient by finite differences (lecture notes, chapter 4): estimate ∇J(θ) from episodes
// with perturbed parameters, and step down it. The estimators are in gradient_estimators.h.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/gradient_estimators.h"
#include "rollmark/agents/search/policy_class.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr double kStepFactor = 1.3;
constexpr Index kMostCoordinates = 3000;  // To perturb one at a time.

Vector EstimateGradient(Session& session, const CostsOf& costs, Index size, double h) {
  Options& options = session.options();
  const std::string estimator = options.Choice("estimator");
  if (estimator == "one-sided") return OneSidedGradient(costs, size, h);
  if (estimator == "two-sided") return TwoSidedGradient(costs, size, h);

  const Matrix directions = h * session.random().Normal(size, options.Integer("directions"));
  Matrix perturbations(size,
                       directions.cols() + (options.Flag("antithetic") ? directions.cols() : 1));
  if (options.Flag("antithetic")) {
    perturbations << directions, -directions;
  } else {
    perturbations << directions, Vector::Zero(size);
  }
  return RegressedGradient(costs, perturbations, options.Real("ridge") * h * h);
}

/// Tries a longer and a shorter step along `direction`, and returns the length that did better.
double AdaptLength(const CostsOf& costs, const Vector& direction, double length) {
  const Eigen::RowVector2d lengths(length * kStepFactor, length / kStepFactor);
  const Vector J = costs(direction * lengths);
  return lengths[J[0] < J[1] ? 0 : 1];
}

void TrainFdGradient(Session& session) {
  Options& options = session.options();
  const auto features =
      options.Choice("estimator") == "random"
          ? ChooseFeatures(session, ParametersThatFit(2 * options.Integer("directions")))
          : ChooseFeatures(session, kMostCoordinates);
  const bool logarithm =
      options.Choice("objective", session.problem().rewards ? "cost" : "log-cost") == "log-cost";
  if (logarithm && session.problem().rewards) {
    throw InputError("fd-gradient: objective=log-cost needs a cost that is never negative");
  }
  const std::string rule = options.Choice("rate_rule");

  Matrix theta = Matrix::Zero(features->controls(), features->size());
  GainUnits units(session, features);
  Vector unit;  // Of each parameter. Perturbations, gradients and steps are all counted in these.
  uint64_t iteration = 0;
  const CostsOf costs = [&](const Matrix& columns) {
    const auto seed =
        options.Flag("common_random_numbers") ? std::optional(iteration) : std::nullopt;
    Vector J =
        CostsOfPerturbed(session, features, theta, unit.asDiagonal() * columns, seed, &units);
    if (logarithm) J = J.unaryExpr([](double cost) { return Log(cost + 1e-300); });
    return J;
  };

  double length = options.Real("rate");
  for (;; ++iteration) {  // Until the budget refuses a batch.
    session.HandIn(std::make_shared<LinearPolicy>(features, theta));
    unit = units.OfParameters();
    const double decay = Anneal(session, 1, options.Real("decay"));
    const double step = decay * options.Real("rate");
    const Vector gradient =
        EstimateGradient(session, costs, theta.size(), decay * options.Real("noise"));
    if (gradient.isZero(0)) continue;

    if (rule == "fixed") {
      theta.reshaped() -= step * gradient.cwiseProduct(unit);
      continue;
    }
    const Vector downhill = -gradient.normalized();
    length = rule == "adaptive" ? std::clamp(AdaptLength(costs, downhill, length), step / 30, step)
                                : step;
    theta.reshaped() += length * downhill.cwiseProduct(unit);
  }
}

}  // namespace

Agent FdGradientAgent() {
  return {
      .name = "fd-gradient",
      .description = "Policy gradient by finite differences",
      .track = Track::kSampled,
      .options =
          PolicyClassOptions() +
          std::vector{
              GainUnits::Declare(),
              Option::Choice("estimator", "random", {"one-sided", "two-sided", "random"},
                             "Perturb one parameter at a time, or all at once and regress."),
              Option::Integer("directions", 4, {1, 1e4}, "Random perturbations per gradient."),
              Option::Flag("antithetic", true, "Try each random perturbation with both signs."),
              Option::Real("ridge", 1e-3, {0, 1e6},
                           "The regression's penalty, in units of the perturbations' variance."),
              Option::Flag("common_random_numbers", true,
                           "All episodes of one gradient meet the same start and noise."),
              Option::Choice("objective", kAuto, {"cost", "log-cost"},
                             "By default the logarithm, which tames an unstable plant's costs, "
                             "unless the cost can be negative."),
              Option::Real("noise", 0.03, {1e-9, 10}, "The size of a perturbation at the start."),
              Option::Choice("rate_rule", "normalized", {"fixed", "normalized", "adaptive"},
                             "Move by rate times the gradient, as in Buchli et al. (2017); by the "
                             "length rate; "
                             "or by a length up to rate that trials lengthen and shorten."),
              Option::Real("rate", 0.1, {1e-9, 1e3}, "The step size at the start."),
              Option::Real("decay", 0.1, {1e-6, 1},
                           "The share of rate and noise that is left at the end of the budget."),
          },
      .train = TrainFdGradient,
      .revision = 3,
      .first_defaults = {{"timed_warmup", "false"}, {"gain_units", "fixed"}}};
}

}  // namespace rollmark
