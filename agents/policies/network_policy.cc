#include "rollmark/agents/policies/network_policy.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {

/// A gait forgets a step within a stride or two, however long the episode is.
constexpr double kCyclesAhead = 1.5;

// Welford's update.
void RunningMoments::Add(VectorIn sample) {
  count_ += 1;
  const double share = 1 / count_;
  squares_ += (1 - share) * (sample - mean_).cwiseAbs2();
  mean_ += share * (sample - mean_);
}

Vector RunningMoments::Variance() const {
  if (count_ < 2) return Vector::Ones(mean_.size());
  return squares_ / count_;
}

// With the time, a critic can count the final cost, and tell the large costs that lie ahead at the
// start from those of a failure (Pardo et al., "Time limits in reinforcement learning", 2018).
std::vector<Option> TimeOptions() {
  return {
      Option::Choice("clock", kAuto, {"always", "if-needed"},
                     "Whether the networks see the time where the running cost does not change "
                     "with it. By default they do, except on a reward task, or one with a cycle."),
      Option::Real("discount", kAuto, {0, 1},
                   "Per control step. By default 1 - 1/horizon, but 0.99 on a reward task. On a "
                   "task with a cycle, it looks one and a half cycles ahead.")};
}

std::map<std::string, std::string> PapersTime() {
  return {{"clock", "if-needed"}, {"discount", "0.99"}};
}

double Discount(const Problem& problem, Options& options) {
  if (problem.cycle > 0) return options.Real("discount", 1 - 1 / (kCyclesAhead * problem.cycle));
  return options.Real("discount", problem.rewards ? 0.99 : 1 - 1.0 / problem.horizon);
}

NetworkInput::NetworkInput(const Problem& problem, Options& options)
    : NetworkInput(problem, options.Choice("clock", problem.rewards || problem.cycle > 0
                                                        ? "if-needed"
                                                        : "always") == "always") {}

NetworkInput::NetworkInput(const Problem& problem, bool clock)
    : mean_(Vector::Zero(problem.observation_size)),
      scale_(Vector::Ones(problem.observation_size)),
      timed_((problem.time_varying && problem.cycle == 0) || clock),
      cyclic_(problem.cycle > 0),
      horizon_(problem.horizon) {
  problem.RequireContinuous();
  if (size() + 2 * problem.control_size() > Mlp::kWidest) {
    throw NotApplicable("{} observations and {} controls are too many for a layer of {} units",
                        size(), problem.control_size(), Mlp::kWidest);
  }
}

void NetworkInput::Standardize(const RunningMoments& moments) {
  limit_ = 10;
  mean_ = moments.mean();
  const Vector variance = moments.Variance();
  scale_ = (variance.array() < 1e-14).select(0, (variance.array() + 1e-8).sqrt().inverse());
}

void NetworkInput::Standardize(const std::vector<Episode>& episodes, RunningMoments& moments) {
  for (const Episode& episode : episodes) {
    if (episode.diverged()) continue;
    for (int k = 0; k < episode.steps; ++k) moments.Add(episode.observations.col(k));
  }
  Standardize(moments);
}

double NetworkInput::FinalCost(const Episode& piece, double gamma) const {
  const double cut_off = horizon_ - piece.first_step - piece.steps;
  return cyclic_ ? piece.final_cost / std::max(1.0, (1 - gamma) * cut_off) : piece.final_cost;
}

void NetworkInput::Write(int step, VectorIn observation, Eigen::Ref<VectorF> input) const {
  input.head(mean_.size()) =
      (observation - mean_).cwiseProduct(scale_).cwiseMax(-limit_).cwiseMin(limit_).cast<float>();
  if (timed_) input[mean_.size()] = static_cast<float>(4 * step / horizon_ - 2);
}

void NetworkInput::Rescale(Eigen::Ref<MatrixF> inputs) const {
  const VectorF mean = mean_.cast<float>();
  const VectorF scale = scale_.cast<float>();
  const auto limit = static_cast<float>(limit_);
  for (auto input : inputs.topRows(mean.size()).colwise())
    input = (input - mean).cwiseProduct(scale).cwiseMax(-limit).cwiseMin(limit);
}

NetworkPolicy::NetworkPolicy(const Problem& problem, NetworkInput input, Mlp network, Head head,
                             Vector exploration, Noise noise)
    : input_(std::move(input)),
      network_(std::move(network)),
      head_(head),
      noise_(noise),
      exploration_(std::move(exploration)),
      centre_(problem.goal_control),
      scale_(problem.ControlScale()) {
  const int m = problem.control_size();
  Require(network_.sizes().front() == input_.size() &&
              network_.sizes().back() == (head == Head::kPlain ? m : 2 * m),
          "the network's ends must fit the observation and the controls");
  for (int i = 0; i < m && head == Head::kSquashed; ++i) {
    const double middle = (problem.control_low[i] + problem.control_high[i]) / 2;
    if (std::isfinite(middle)) {
      centre_[i] = middle;
    } else {
      scale_[i] *= Problem::kUnlimitedReach;
    }
  }
}

double NetworkPolicy::DrawNoise(const Moment& now, Index control) const {
  double sum = now.random.Normal();
  if (noise_ == Noise::kWhite) return sum;
  Index place = control;
  for (const double kept : {0.9, 0.99}) {
    double& slow = now.memory[place += note_size()];
    const double share = now.step == 0 ? 0 : kept;
    sum += slow = share * slow + std::sqrt(1 - Square(share)) * now.random.Normal();
  }
  return sum / std::numbers::sqrt3;
}

void NetworkPolicy::Act(const Moment& now, VectorOut u) const {
  Mlp::Sample values(input_.size());
  input_.Write(now.step, now.observation, values);
  network_.Apply(values);
  for (Index i = 0; i < u.size(); ++i) {
    double a = values[i];
    double noise = exploration_.size() > 0 ? exploration_[i] * DrawNoise(now, i) : 0;
    if (head_ == Head::kSquashed) {
      noise *= Exp(std::clamp<double>(values[u.size() + i], kLeastLogSigma, kMostLogSigma));
      a = Tanh(a + noise);
    } else {
      a += noise;
    }
    now.memory[i] = a;
    u[i] = centre_[i] + scale_[i] * a;
  }
}

SavedPolicy NetworkPolicy::Save() const {
  const std::vector<int>& sizes = network_.sizes();
  SavedPolicy saved{
      .kind = kKind,
      .arrays = {
          {"mean", input_.mean_},
          {"scale", input_.scale_},
          {"exploration", exploration_},
          {"sizes",
           Eigen::Map<const Eigen::VectorXi>(sizes.data(), std::ssize(sizes)).cast<double>()},
          {"parameters", network_.parameters().cast<double>()}}};
  saved.SetNumber("limit", input_.limit_);
  saved.SetNumber("relu", static_cast<int>(network_.activation()));
  saved.SetNumber("squashed", static_cast<int>(head_));
  return saved;
}

PolicyPtr NetworkPolicy::Load(const SavedPolicy& saved, const Problem& problem) {
  std::vector<int> sizes;
  for (const double size : saved.Array("sizes", -1, 1).col(0))
    sizes.push_back(static_cast<int>(std::clamp(size, 0.0, 1e6)));
  Require(sizes.size() <= 16, "a network has at most 16 layers");
  NetworkInput input(problem, !sizes.empty() && sizes.front() > problem.observation_size);
  input.mean_ = saved.Array("mean", problem.observation_size, 1);
  input.scale_ = saved.Array("scale", problem.observation_size, 1);
  input.limit_ = saved.Number("limit");
  Mlp network(sizes, static_cast<Mlp::Activation>(saved.Whole("relu", 0, 1)));
  network.parameters() = saved.Array("parameters", network.parameters().size(), 1).cast<float>();
  const bool explores = saved.Array("exploration").size() > 0;
  return std::make_shared<NetworkPolicy>(
      problem, input, network, static_cast<Head>(saved.Whole("squashed", 0, 1)),
      saved.Array("exploration", explores ? problem.control_size() : 0, 1));
}

}  // namespace rollmark
