// PI2, policy improvement with path integrals (lecture notes, sections 3.9 to 3.11; Theodorou,
// Buchli and Schaal, 2010): perturb the parameters, and move toward the perturbations that cost
// less.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/ranking.h"
#include "rollmark/agents/search/policy_class.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

// Without a λ, the dearest rollout weighs e⁻¹⁰ of the cheapest, as in Theodorou et al.
constexpr double kTemperaturesPerRange = 10;
constexpr double kLeastTemperature = 1e-300;  // For a step at which all returns are equal.

/// The default of c, and the share of it that is left when the budget ends.
struct NoiseSchedule {
  double first, last_share;
};
// Open-loop controls have to end up exact. Feedback forgives more, and has more to explore.
constexpr NoiseSchedule kOpenLoopNoise = {.first = 0.05, .last_share = 0.05};
constexpr NoiseSchedule kFeedbackNoise = {.first = 0.1, .last_share = 0.3};

struct Rollout {
  Matrix theta;
  double cost = 0;
  Vector cost_to_go;  ///< R(s) for each step s; only for per-step weights.
};

/// R(s) = Φ + the running costs from step s on.
Vector CostToGo(const Episode& episode, int horizon) {
  Vector R = Vector::Constant(horizon, episode.final_cost);
  for (int s = episode.steps - 1; s >= 0; --s) {
    R[s] = episode.costs[s] + (s + 1 < episode.steps ? R[s + 1] : episode.final_cost);
  }
  return R;
}

/// α_k(s) ∝ exp(-R_k(s) / λ), as a row per rollout that sums to 1 in each column. Without a λ, it
/// is a tenth of the range of the returns at that step.
Matrix StepWeights(const std::vector<Rollout>& rollouts, double lambda) {
  Matrix alpha(std::ssize(rollouts), rollouts[0].cost_to_go.size());
  for (Index k = 0; k < alpha.rows(); ++k) alpha.row(k) = rollouts[k].cost_to_go;
  for (auto column : alpha.colwise()) {
    const double least = column.minCoeff();
    const double temperature =
        lambda > 0 ? lambda
                   : (column.maxCoeff() - least) / kTemperaturesPerRange + kLeastTemperature;
    for (double& R : column) R = Exp(-(R - least) / temperature);
    column /= column.sum();
  }
  return alpha;
}

/// For the parameters of one set of time basis functions, given ε_k as the columns of `noise`:
///   Δθ(s) = Σ_k α_k(s) Υ(s) Υ(s)ᵀ ε_k / Υ(s)ᵀΥ(s),     Δθ = Σ_s Δθ(s) ∘ Υ(s) ⊘ Σ_s Υ(s).
Vector ProjectAndAverage(const Matrix& basis, const Matrix& noise, const Matrix& alpha) {
  const Matrix weighted = noise * alpha;
  Vector sum = Vector::Zero(basis.rows());
  for (Index s = 0; s < basis.cols(); ++s) {
    const auto upsilon = basis.col(s);
    sum += upsilon.cwiseAbs2() * (upsilon.dot(weighted.col(s)) / upsilon.squaredNorm());
  }
  return sum.cwiseQuotient(basis.rowwise().sum());
}

/// The update of the notes. It treats the feedforward term and each gain, of each control, alike.
Matrix PerStepUpdate(const Features& features, const Matrix& theta,
                     const std::vector<Rollout>& rollouts, double lambda) {
  const Matrix alpha = StepWeights(rollouts, lambda);
  Matrix change(theta.rows(), theta.cols());
  for (Index first = 0; first < theta.cols();) {
    const Matrix& basis =
        first < features.shape().feedforward ? features.feedforward_basis() : features.gain_basis();
    const Index count = basis.rows();
    Matrix noise(count, alpha.rows());
    for (Index i = 0; i < theta.rows(); ++i) {
      for (Index k = 0; k < alpha.rows(); ++k) {
        noise.col(k) = (rollouts[k].theta - theta).row(i).segment(first, count);
      }
      change.row(i).segment(first, count) = ProjectAndAverage(basis, noise, alpha);
    }
    first += count;
  }
  return change;
}

/// Δθ = Σ_k w_k ε_k over the cheaper half of the rollouts, which are sorted by their cost, with
/// weights that fall with the logarithm of the rank (Stulp and Sigaud, 2012).
Matrix RankUpdate(const Matrix& theta, const std::vector<Rollout>& rollouts) {
  const Vector weights = RankWeights(std::max(1, static_cast<int>(rollouts.size()) / 2));
  Matrix change = Matrix::Zero(theta.rows(), theta.cols());
  for (Index k = 0; k < weights.size(); ++k) change += weights[k] * (rollouts[k].theta - theta);
  return change;
}

/// The general algorithm of section 3.11.
class Pi2 {
 public:
  explicit Pi2(Session& session)
      : session_(session),
        options_(session.options()),
        features_(ChooseFeatures(session, ParametersThatFit(options_.Integer("rollouts")))),
        per_step_(ChoosePerStepWeights()),
        theta_(Matrix::Zero(features_->controls(), features_->size())) {}

  void Train() {
    const NoiseSchedule usual = features_->shape().has_feedback() ? kFeedbackNoise : kOpenLoopNoise;
    const double first_noise = options_.Real("noise", usual.first);
    const double last_noise = options_.Real("final_noise", first_noise * usual.last_share);
    HandIn();
    for (uint64_t iteration = 0;; ++iteration) {  // Until the budget refuses a batch.
      std::vector<Matrix> noise = DrawNoise(Anneal(session_, first_noise, last_noise));
      ReuseBest(noise);
      RollOut(noise, iteration);
      if (rollouts_.empty()) continue;
      theta_ += per_step_ ? PerStepUpdate(*features_, theta_, rollouts_, options_.Real("lambda"))
                          : RankUpdate(theta_, rollouts_);
      HandIn();
    }
  }

 private:
  bool ChoosePerStepWeights() const {
    const Features::Shape& shape = features_->shape();
    const bool per_step =
        options_.Choice("weights", shape.has_feedback() ? "rank" : "per-step") == "per-step";
    if (per_step && (shape.points > 0 || shape.observed))
      throw InputError("pi2: per-step weights need time basis functions; use weights=rank");
    return per_step;
  }

  /// ε_k ~ N(0, c² I) for k = 1 .. K, in the units of each parameter
  std::vector<Matrix> DrawNoise(double c) const {
    std::vector<Matrix> noise(options_.Integer("rollouts"));
    for (Matrix& epsilon : noise)
      epsilon = c * session_.random().Normal(theta_.rows(), theta_.cols()) *
                units_.of_features().asDiagonal();
    return noise;
  }

  /// Keeps the cheapest rollouts of the last iteration. A cost from another start, or from a
  /// shorter part of the episode, compares with no new one; such a rollout joins `noise`, to be
  /// played again.
  void ReuseBest(std::vector<Matrix>& noise) {
    rollouts_.resize(std::min<size_t>(rollouts_.size(), options_.Integer("reuse")));
    if (stale_) {
      for (const Rollout& kept : rollouts_) noise.emplace_back(kept.theta - theta_);
      rollouts_.clear();
    }
    stale_ = session_.problem().stochastic() || session_.progress() < options_.Real("warmup");
  }

  /// Adds a rollout for each θ + ε_k that does not diverge.
  void RollOut(const std::vector<Matrix>& noise, uint64_t seed) {
    const int horizon = session_.problem().horizon;
    const auto episodes =
        PlayPerturbed(session_, features_, theta_, noise, seed, per_step_, &units_);
    for (size_t k = 0; k < episodes.size(); ++k) {
      if (episodes[k].diverged()) continue;
      rollouts_.push_back({.theta = theta_ + noise[k],
                           .cost = episodes[k].cost,
                           .cost_to_go = per_step_ ? CostToGo(episodes[k], horizon) : Vector()});
    }
    std::stable_sort(rollouts_.begin(), rollouts_.end(),
                     [](const Rollout& a, const Rollout& b) { return a.cost < b.cost; });
  }

  void HandIn() const { session_.HandIn(std::make_shared<LinearPolicy>(features_, theta_)); }

  Session& session_;
  Options& options_;
  std::shared_ptr<const Features> features_;
  GainUnits units_{session_, features_};
  bool per_step_;
  Matrix theta_;
  std::vector<Rollout> rollouts_;  ///< The cheapest first.
  bool stale_ = false;             ///< Their costs will not compare with the next iteration's.
};

}  // namespace

Agent Pi2Agent() {
  return {
      .name = "pi2",
      .description = "Policy improvement with path integrals",
      .track = Track::kSampled,
      .options =
          PolicyClassOptions() +
          std::vector{
              GainUnits::Declare(),
              Option::Integer("rollouts", 20, {2, 1e4}, "New rollouts per update."),
              Option::Integer("reuse", 0, {0, 1e4}, "The best rollouts kept for the next update."),
              Option::Choice("weights", kAuto, {"per-step", "rank"},
                             "From each step's cost to go, as in Buchli et al. (2017), or from the "
                             "rank of the "
                             "episode's cost. By default rank for a policy with feedback."),
              Option::Real(
                  "lambda", 0, {0, 1e9},
                  "The temperature of per-step weights; 0 for a tenth of the returns' range."),
              Option::Real("noise", kAuto, {1e-6, 10},
                           "The standard deviation of the parameters' noise at the start. By "
                           "default 0.1 with feedback, else 0.05."),
              Option::Real("final_noise", kAuto, {1e-6, 10},
                           "The same at the end of the budget. By default 30% of it with feedback, "
                           "else 5%."),
          },
      .train = [](Session& session) { Pi2(session).Train(); },
      .revision = 3,
      .first_defaults = {{"timed_warmup", "false"}, {"gain_units", "fixed"}}};
}

}  // namespace rollmark
