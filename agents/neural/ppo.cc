// Proximal policy optimisation (Schulman et al., 2017). Collect a batch of steps, estimate their
// advantages, and take a few epochs of gradient steps on the clipped surrogate. Observations and
// rewards are normalised by running statistics. ppo_options.cc has the defaults.
//
// One addition, `target_kl`. Clipping alone does not keep a step small once the noise has shrunk
// far below the step size. So the actor's step size follows the divergence from the policy that
// collected the batch (Rudin et al., "Learning to walk in minutes", 2021).
#include "rollmark/agents/neural/ppo.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/neural/ppo_options.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/agents/search/policy_class.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr float kLongestGradient = 0.5F;
constexpr float kAdamEpsilon = 1e-5F;

VectorF Sigma(const VectorF& log_sigma) {
  return log_sigma.unaryExpr([](float x) { return static_cast<float>(Exp(x)); });
}

/// Scales rewards by the standard deviation of each lane's discounted return so far. A cost that
/// vanishes at a goal falls by orders of magnitude as the policy learns, and the scale has to
/// follow (van Hasselt et al., 2016). So each batch keeps only the share `memory` of those before
/// it.
class RewardScale {
 public:
  RewardScale(int lanes, double gamma, double memory)
      : gamma_(gamma), memory_(memory), returns_(lanes) {}

  double Update(const std::vector<Episode>& pieces, int steps_per_lane) {
    int64_t steps = 0;
    Vector sample(1);
    moments_.Fade(memory_);
    for (const Episode& piece : pieces) {
      double& sum = returns_[steps / steps_per_lane];
      steps += piece.steps_charged();
      for (int k = 0; k < piece.steps && !piece.diverged(); ++k) {
        sample[0] = sum = gamma_ * sum - piece.costs[k];
        moments_.Add(sample);
      }
      if (piece.ending != Ending::kRunning) sum = 0;
    }
    return 1 / std::sqrt(moments_.Variance()[0] + 1e-8);
  }

 private:
  double gamma_, memory_;
  std::vector<double> returns_;
  RunningMoments moments_{1};
};

/// Under much noise an unstable body learns only to survive, and settles for that.
double FirstNoise(Session& session) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  const bool probes = problem.cycle == 0 && !problem.rewards && !options.Has("noise");
  const bool unstable = probes && CanProbe(session) && LooksUnstable(session);
  return options.Real("noise", unstable ? 0.2 : PpoDefaultsFor(problem).noise);
}

struct Samples {
  MatrixF inputs, actions;
  Vector advantages, returns, log_density;
};

class Ppo {
 public:
  explicit Ppo(Session& session)
      : session_(session),
        options_(session.options()),
        input_(session.problem(), options_),
        moments_(session.problem().observation_size),
        actor_(Network(session.problem().control_size(), 0.01)),
        critic_(Network(1, 1)),
        log_sigma_(VectorF::Constant(session.problem().control_size(),
                                     static_cast<float>(Log(FirstNoise(session))))) {}

  void Train() {
    const int lanes = options_.Integer("lanes", usual_.lanes);
    const int steps = options_.Integer("lane_steps", usual_.lane_steps);
    RewardScale reward_scale(lanes, gamma_, options_.Real("scale_memory", usual_.scale_memory));
    session_.HandIn(MakePolicy({}));
    while (session_.remaining() >= int64_t{lanes} * steps) {
      const double rate = first_rate_ * (options_.Flag("anneal") ? 1 - session_.progress() : 1);
      const std::vector<Episode> pieces = session_.environment().Advance(
          *MakePolicy(Sigma(log_sigma_).cast<double>()), lanes, steps);
      const Samples samples = Prepare(pieces, reward_scale.Update(pieces, steps));
      const std::vector<std::vector<int>> minibatches =
          Shuffle(static_cast<int>(samples.inputs.cols()));
      // The two networks share nothing, so they learn side by side.
      ParallelFor(2, [&](int64_t which) {
        which == 0 ? TrainActor(samples, minibatches, rate)
                   : TrainCritic(samples, minibatches, rate);
      });
      input_.Standardize(pieces, moments_);
      session_.HandIn(MakePolicy({}));
    }
  }

 private:
  Mlp Network(int outputs, double output_gain) {
    const auto roomy = std::bit_ceil(2U * input_.size());
    const int width = options_.Integer("width", std::clamp(roomy, 64U, usual_.most_width));
    Mlp network({input_.size(), width, width, outputs}, Mlp::Activation::kTanh);
    network.Initialize(session_.random(), std::numbers::sqrt2, output_gain);
    return network;
  }

  PolicyPtr MakePolicy(const Vector& sigma) const {
    return std::make_shared<NetworkPolicy>(session_.problem(), input_, actor_,
                                           NetworkPolicy::Head::kPlain, sigma);
  }

  Samples Prepare(const std::vector<Episode>& pieces, double reward_scale) {
    std::vector<Index> first = {0};
    for (const Episode& piece : pieces)
      first.push_back(first.back() + (piece.diverged() ? 0 : piece.steps));
    const Index count = first.back();
    Samples samples{.inputs = MatrixF(input_.size(), count),
                    .actions = MatrixF(log_sigma_.size(), count),
                    .advantages = Vector(count),
                    .returns = Vector(count),
                    .log_density = Vector(count)};
    const double lambda = options_.Real("gae_lambda", usual_.gae_lambda);
    ParallelFor(std::ssize(pieces), [&](int64_t i) {
      const Episode& piece = pieces[i];
      if (piece.diverged()) return;
      const int T = piece.steps;
      Mlp::Tape tape;
      tape.input.resize(input_.size(), T + 1);
      for (int k = 0; k <= T; ++k)
        input_.Write(piece.first_step + k, piece.observations.col(k), tape.input.col(k));
      Vector values = critic_.Forward(tape).transpose().cast<double>();
      Vector rewards = (-reward_scale * piece.costs).cwiseMax(-10).cwiseMin(10);
      if (input_.IsTerminal(piece)) {
        values[T] = 0;
        rewards[T - 1] -= reward_scale * input_.FinalCost(piece, gamma_);
      }

      const Vector advantages = Advantages(rewards, values, gamma_, lambda);
      const MatrixF actions = piece.notes.cast<float>();
      samples.inputs.middleCols(first[i], T) = tape.input.leftCols(T);
      samples.actions.middleCols(first[i], T) = actions;
      samples.advantages.segment(first[i], T) = advantages;
      samples.returns.segment(first[i], T) = advantages + values.head(T);
      samples.log_density.segment(first[i], T) =
          LogDensity(actor_.Forward(tape).leftCols(T), log_sigma_, actions);
    });
    return samples;
  }

  /// The minibatches of all epochs.
  std::vector<std::vector<int>> Shuffle(int count) {
    const int size = std::min(minibatch_, count);
    std::vector<int> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::vector<std::vector<int>> minibatches;
    for (int epoch = 0; epoch < epochs_ && size > 1; ++epoch) {
      for (int i = count - 1; i > 0; --i)
        std::swap(order[i], order[session_.random().Below(i + 1)]);
      for (int i = 0; i + size <= count; i += size)
        minibatches.emplace_back(order.begin() + i, order.begin() + i + size);
    }
    return minibatches;
  }

  void Brake(double divergence) {
    if (target_kl_ == 0) return;
    if (divergence > 2 * target_kl_) brake_ = std::max(brake_ / 1.5, 1e-4);
    if (divergence < target_kl_ / 2) brake_ = std::min(brake_ * 1.05, 1.0);
  }

  void TrainActor(const Samples& samples, const std::vector<std::vector<int>>& minibatches,
                  double rate) {
    Mlp::Tape tape;
    VectorF gradient;
    for (const std::vector<int>& chosen : minibatches) {
      Vector advantages = samples.advantages(chosen);
      advantages.array() -= advantages.mean();
      advantages /= advantages.norm() / std::sqrt(advantages.size() - 1) + 1e-8;
      tape.input = samples.inputs(Eigen::all, chosen);
      const Surrogate surrogate =
          ClippedSurrogate(actor_.Forward(tape), log_sigma_, samples.actions(Eigen::all, chosen),
                           samples.log_density(chosen), advantages, clip_);
      Brake(surrogate.divergence);
      actor_.Backward(tape, surrogate.mean_gradient, &gradient);
      const float norm =
          std::sqrt(gradient.squaredNorm() + surrogate.log_sigma_gradient.squaredNorm());
      if (!std::isfinite(norm)) continue;
      const float shrink = kLongestGradient / std::max(norm, kLongestGradient);
      gradient *= shrink;
      actor_adam_.Step(gradient, brake_ * rate, actor_.parameters());
      sigma_adam_.Step(shrink * surrogate.log_sigma_gradient, brake_ * rate, log_sigma_);
    }
  }

  void TrainCritic(const Samples& samples, const std::vector<std::vector<int>>& minibatches,
                   double rate) {
    Mlp::Tape tape;
    VectorF gradient;
    for (const std::vector<int>& chosen : minibatches) {
      tape.input = samples.inputs(Eigen::all, chosen);
      const MatrixF error =
          critic_.Forward(tape) - samples.returns(chosen).transpose().cast<float>();
      critic_.Backward(tape, error / static_cast<float>(chosen.size()), &gradient);
      gradient *= kLongestGradient / std::max(gradient.norm(), kLongestGradient);
      critic_adam_.Step(gradient, rate, critic_.parameters());
    }
  }

  Session& session_;
  Options& options_;
  const PpoDefaults& usual_ = PpoDefaultsFor(session_.problem());
  NetworkInput input_;
  RunningMoments moments_;
  Mlp actor_, critic_;
  VectorF log_sigma_;
  int epochs_ = options_.Integer("epochs", usual_.epochs);
  int minibatch_ = options_.Integer("minibatch", usual_.minibatch);
  double first_rate_ = options_.Real("rate", usual_.rate);
  double gamma_ = Discount(session_.problem(), options_);
  double clip_ = options_.Real("clip");
  double target_kl_ =
      options_.Real("target_kl", usual_.target_kl* session_.problem().control_size());
  double brake_ = 1;  ///< The share of the step size that the actor takes.
  Adam actor_adam_{kAdamEpsilon}, sigma_adam_{kAdamEpsilon}, critic_adam_{kAdamEpsilon};
};

}  // namespace

Vector Advantages(const Vector& rewards, const Vector& values, double gamma, double lambda) {
  Require(values.size() == rewards.size() + 1, "there is a value before and after each reward");
  Vector advantages(rewards.size());
  double later = 0;
  for (Index t = rewards.size() - 1; t >= 0; --t) {
    later = advantages[t] = rewards[t] + gamma * values[t + 1] - values[t] + gamma * lambda * later;
  }
  return advantages;
}

Vector LogDensity(const MatrixF& mean, const VectorF& log_sigma, const MatrixF& actions) {
  const MatrixF z = (actions - mean).array().colwise() / Sigma(log_sigma).array();
  return (-z.colwise().squaredNorm().transpose().array() / 2 - log_sigma.sum()).cast<double>();
}

Surrogate ClippedSurrogate(const MatrixF& mean, const VectorF& log_sigma, const MatrixF& actions,
                           const Vector& old_log_density, const Vector& advantages,
                           double epsilon) {
  const Eigen::ArrayXf sigma = Sigma(log_sigma);
  const Vector log_ratio = LogDensity(mean, log_sigma, actions) - old_log_density;
  const auto count = static_cast<double>(actions.cols());
  Surrogate surrogate{.mean_gradient = MatrixF::Zero(mean.rows(), mean.cols()),
                      .log_sigma_gradient = VectorF::Zero(mean.rows())};
  for (Index i = 0; i < actions.cols(); ++i) {
    const double ratio = Exp(log_ratio[i]);
    surrogate.divergence += (ratio - 1 - log_ratio[i]) / count;
    const double plain = ratio * advantages[i];
    const double clipped = std::clamp(ratio, 1 - epsilon, 1 + epsilon) * advantages[i];
    surrogate.loss -= std::min(plain, clipped) / count;
    if (clipped < plain) continue;
    // ∂loss/∂log π, times ∂log π/∂μ = z/σ and ∂log π/∂log σ = z² - 1.
    const auto slope = static_cast<float>(-plain / count);
    const auto z = (actions.col(i) - mean.col(i)).array() / sigma;
    surrogate.mean_gradient.col(i) = slope * z / sigma;
    surrogate.log_sigma_gradient.array() += slope * (z.square() - 1);
  }
  return surrogate;
}

Agent PpoAgent() {
  std::map<std::string, std::string> papers = PapersTime();
  papers.insert({{"minibatch", "64"},
                 {"width", "64"},
                 {"rate", "3e-4"},
                 {"noise", "1"},
                 {"scale_memory", "1"},
                 {"target_kl", "0"},
                 {"gae_lambda", "0.95"}});
  return {.name = "ppo",
          .description = "Proximal policy optimisation",
          .track = Track::kSampled,
          .options = PpoOptions(),
          .train = [](Session& session) { Ppo(session).Train(); },
          .revision = 6,
          .first_defaults = papers};
}

}  // namespace rollmark
