// Soft actor-critic with twin critics and a learned temperature α (Haarnoja et al., 2018):
//   critics  minimise (Q_i(s, a) - y)²,   y = r + γ [min_i Q̄_i(s', a') - α log π(a' | s')];
//   actor    minimises α log π(a | s) - min_i Q_i(s, a),   with a drawn from π;
//   α        moves so that the entropy stays at its target.
// A minibatch is cut into a fixed number of shards, whose gradients are computed in parallel and
// summed in order.
//
// On a reward task it is the paper's method. A cost that vanishes at a goal spans many orders of
// magnitude, and has to end up exact. There, these options are on by default:
// - `values=logarithmic`: the critics learn h(Q), by y = h(r + γ h⁻¹(...)) (Pohlen et al., 2018);
// - `span`: r is the return of several steps (Barth-Maron et al., 2018);
// - `final_entropy` and `anneal`: the entropy's target and the step sizes fall over the budget.
// Where a step earns 0 to 1, rewards are often sparse, and it has `span`, `anneal`, and these:
// - `noise=pink`: exploration keeps its direction for a while (Eberhard et al., 2023);
// - `inputs` and `critic_layers` are normalised, which keeps a single critic stable without the
//   pessimism of a minimum (Lee et al., "SimBa", 2025);
// - `actor_every`: the actor moves less often than the critic (Fujimoto et al., 2018).
#include "rollmark/agents/neural/sac.h"

#include <algorithm>
#include <array>
#include <span>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/neural/replay.h"
#include "rollmark/agents/neural/sac_options.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// Logarithmic values are linear below about this share of the reward of a random step.
constexpr double kResolution = 0.1;
/// Spans that a lane plays between updates. The last of them is cut short.
constexpr int kSpansPerPiece = 4;

/// h(x) = sign(x) log(1 + |x|), and its inverse.
float Compress(float x) { return static_cast<float>(std::copysign(Log(1.0 + std::abs(x)), x)); }
float Expand(float x) {
  return static_cast<float>(std::copysign(Exp(std::min(std::abs(x), 60.0F)) - 1, x));
}

/// What makes the mean size of these steps' rewards 1 / kResolution.
double RewardScaleOf(const std::vector<Episode>& pieces, const NetworkInput& input) {
  double size = 0;
  double steps = 0;
  for (const Episode& piece : pieces) {
    if (piece.diverged()) continue;
    size += piece.costs.head(piece.steps).lpNorm<1>() +
            (input.IsTerminal(piece) ? std::abs(piece.final_cost) : 0);
    steps += piece.steps;
  }
  return size > 0 ? steps / size / kResolution : 1;
}

/// One worker's part of a minibatch.
struct Shard {
  Random random;
  MatrixF drawn;
  Mlp::Tape actor_tape;
  std::array<Mlp::Tape, 2> critic_tapes;
  std::array<VectorF, 2> critic_gradients;
  VectorF actor_gradient;
  float mean_log_density = 0;
};

class Sac {
 public:
  explicit Sac(Session& session)
      : session_(session),
        options_(session.options()),
        input_(session.problem(), options_),
        n_(input_.size()),
        m_(session.problem().control_size()),
        raw_input_(input_),
        moments_(session.problem().observation_size),
        actor_(Network(n_, 2 * m_, 0.01, Mlp::Activation::kRelu)),
        critics_(Critics()),
        targets_(critics_),
        replay_(
            raw_input_, m_,
            std::min<int64_t>(
                options_.Integer("replay",
                                 rewards_ ? 1'000'000 : std::max<int64_t>(10'000, last_step_ / 10)),
                last_step_),
            span_, Discount(session.problem(), options_)),
        shards_(options_.Integer("shards")),
        shard_size_(std::max(1, options_.Integer("minibatch") / options_.Integer("shards"))),
        log_alpha_(VectorF::Constant(
            1, static_cast<float>(Log(options_.Real("temperature", usual_.temperature))))) {
    for (Shard& shard : shards_) shard.random = Random(session.random().Bits());
  }

  void Train() {
    const int lanes = options_.Integer("lanes", usual_.lanes);
    const int stride = span_ == 1 ? 1 : kSpansPerPiece * span_;
    const int64_t batch = int64_t{lanes} * stride;
    const int64_t random_steps = options_.Integer(
        "random_steps", std::min<int64_t>({5000, session_.budget() / 10, last_step_ / 2}));
    const double updates_per_step = options_.Real(
        "updates_per_step", std::min(1.0, usual_.most_updates / static_cast<double>(last_step_)));
    // Untrained, the actor has μ = 0 and σ = 1, which spreads its actions over the whole range.
    const auto play = [&](int64_t steps) {
      return session_.environment().Advance(*MakePolicy(Vector::Ones(m_)), lanes,
                                            static_cast<int>(steps));
    };
    session_.HandIn(MakePolicy({}));

    double reward_scale = 1;
    if (logarithmic_ && batch <= last_step_) {
      const std::vector<Episode> first = play(std::clamp(random_steps, batch, last_step_) / lanes);
      reward_scale = RewardScaleOf(first, input_);
      replay_.Add(first, reward_scale);
    }
    double updates_due = 0;
    int64_t updates = 0;
    while (Spent() + batch <= last_step_) {
      const std::vector<Episode> pieces = play(stride);
      replay_.Add(pieces, reward_scale);
      if (standardized_) input_.Standardize(pieces, moments_);
      if (Spent() < random_steps || replay_.empty()) continue;
      updates_due += static_cast<double>(batch) * updates_per_step;
      for (; updates < static_cast<int64_t>(updates_due); ++updates)
        Update(updates % actor_every_ == 0);
      session_.HandIn(MakePolicy({}));
    }
    session_.Report("final_temperature", double{Alpha()});
  }

 private:
  int64_t Spent() const { return session_.budget() - session_.remaining(); }

  Mlp Network(int inputs, int outputs, double output_gain, Mlp::Activation activation) {
    const int width = options_.Integer("width", usual_.width);
    Mlp network({inputs, width, width, outputs}, activation);
    network.Initialize(session_.random(), 1, output_gain);
    return network;
  }

  std::vector<Mlp> Critics() {
    const bool normalized = options_.Choice("critic_layers", usual_.critic_layers) == "normalized";
    std::vector<Mlp> critics;
    for (int i = options_.Integer("critics", usual_.critics); i > 0; --i) {
      critics.push_back(Network(
          n_ + m_, 1, 1, normalized ? Mlp::Activation::kNormalizedRelu : Mlp::Activation::kRelu));
    }
    return critics;
  }

  PolicyPtr MakePolicy(const Vector& exploration) const {
    return std::make_shared<NetworkPolicy>(
        session_.problem(), input_, actor_, NetworkPolicy::Head::kSquashed, exploration,
        pink_ && exploration.size() > 0 ? NetworkPolicy::Noise::kPink
                                        : NetworkPolicy::Noise::kWhite);
  }

  float Alpha() const { return static_cast<float>(Exp(log_alpha_[0])); }
  float PerSample() const { return 1.0F / static_cast<float>(shard_size_ * shards_.size()); }

  void Update(bool actor_too) {
    const double progress = static_cast<double>(Spent()) / static_cast<double>(last_step_);
    const double share = anneal_ ? 1 - progress : 1;
    const double entropy = m_ * (first_entropy_ + progress * (last_entropy_ - first_entropy_));
    ParallelFor(std::ssize(shards_), [&](int64_t i) { CriticGradients(shards_[i]); });
    ParallelFor(std::ssize(critics_), [&](int64_t c) {
      VectorF& gradient = shards_[0].critic_gradients[c];
      for (size_t i = 1; i < shards_.size(); ++i) gradient += shards_[i].critic_gradients[c];
      critic_adams_[c].Step(gradient, share * critic_rate_, critics_[c].parameters());
      targets_[c].parameters() += tau_ * (critics_[c].parameters() - targets_[c].parameters());
    });
    if (!actor_too) return;

    ParallelFor(std::ssize(shards_), [&](int64_t i) { ActorGradient(shards_[i]); });
    VectorF excess_entropy = VectorF::Constant(1, static_cast<float>(-entropy));
    for (size_t i = 0; i < shards_.size(); ++i) {
      if (i > 0) shards_[0].actor_gradient += shards_[i].actor_gradient;
      excess_entropy[0] -= shards_[i].mean_log_density / static_cast<float>(shards_.size());
    }
    actor_adam_.Step(shards_[0].actor_gradient, share * actor_rate_, actor_.parameters());
    alpha_adam_.Step(excess_entropy, critic_rate_, log_alpha_);
  }

  /// Draws actions for `states`, and leaves both on the critics' tapes.
  SquashedSample Propose(const MatrixF& states, Shard& shard) const {
    shard.actor_tape.input = states;
    SquashedSample sample(actor_.Forward(shard.actor_tape),
                          shard.random.Normal(m_, shard_size_).cast<float>());
    for (Mlp::Tape& tape : std::span(shard.critic_tapes).first(critics_.size())) {
      tape.input.resize(n_ + m_, shard_size_);
      tape.input << states, sample.actions();
    }
    return sample;
  }

  void CriticGradients(Shard& shard) const {
    replay_.Draw(shard_size_, shard.random, shard.drawn);
    if (standardized_) {
      input_.Rescale(shard.drawn.topRows(n_));
      input_.Rescale(shard.drawn.middleRows(n_ + m_, n_));
    }
    auto& tapes = shard.critic_tapes;
    const SquashedSample next = Propose(shard.drawn.middleRows(n_ + m_, n_), shard);
    MatrixF soft_value = targets_[0].Forward(tapes[0]);
    if (targets_.size() > 1) soft_value = soft_value.cwiseMin(targets_[1].Forward(tapes[1]));
    soft_value -= Alpha() * next.log_density().transpose();
    const MatrixF later = logarithmic_ ? MatrixF(soft_value.unaryExpr(&Expand)) : soft_value;
    MatrixF y =
        shard.drawn.row(2 * n_ + m_) + gamma_ * shard.drawn.bottomRows(1).cwiseProduct(later);
    if (logarithmic_) y = y.unaryExpr(&Compress);
    for (size_t c = 0; c < critics_.size(); ++c) {
      tapes[c].input = shard.drawn.topRows(n_ + m_);
      critics_[c].Backward(tapes[c], PerSample() * (critics_[c].Forward(tapes[c]) - y),
                           &shard.critic_gradients[c]);
    }
  }

  /// The gradient of -min_i Q_i in the inputs on the critics' tapes.
  MatrixF CostSlope(Shard& shard) const {
    auto& tapes = shard.critic_tapes;
    const MatrixF& first = critics_[0].Forward(tapes[0]);
    MatrixF first_is_less = MatrixF::Ones(1, shard_size_);
    if (critics_.size() > 1)
      first_is_less = (first.array() <= critics_[1].Forward(tapes[1]).array()).cast<float>();
    std::array<MatrixF, 2> through;
    critics_[0].Backward(tapes[0], -PerSample() * first_is_less, nullptr, &through.front());
    if (critics_.size() == 1) return through[0];
    critics_[1].Backward(tapes[1], PerSample() * (first_is_less.array() - 1), nullptr,
                         &through.back());
    return through[0] + through[1];
  }

  void ActorGradient(Shard& shard) const {
    const SquashedSample sample = Propose(shard.drawn.topRows(n_), shard);
    actor_.Backward(shard.actor_tape,
                    sample.OutputGradient(CostSlope(shard).bottomRows(m_), PerSample() * Alpha()),
                    &shard.actor_gradient);
    shard.mean_log_density = sample.log_density().mean();
  }

  Session& session_;
  Options& options_;
  bool rewards_ = session_.problem().rewards;
  const SacDefaults& usual_ = SacDefaultsFor(session_.problem());
  int span_ = options_.Integer("span", usual_.span);
  int64_t last_step_ =
      std::min(session_.budget(),
               options_.Has("stop_after") ? int64_t{options_.Integer("stop_after")} : INT64_MAX);
  NetworkInput input_;
  int n_, m_;
  NetworkInput raw_input_;  ///< The replay keeps observations unscaled, since their moments move.
  RunningMoments moments_;
  Mlp actor_;
  std::vector<Mlp> critics_, targets_;
  Replay replay_;
  std::vector<Shard> shards_;
  int shard_size_;
  VectorF log_alpha_;
  bool logarithmic_ = options_.Choice("values", usual_.values) == "logarithmic";
  bool anneal_ = options_.Choice("anneal", usual_.anneal) == "linear";
  double first_entropy_ = options_.Real("entropy", usual_.entropy);
  double last_entropy_ = options_.Real("final_entropy", rewards_ ? first_entropy_ : -4);
  float gamma_ = static_cast<float>(Discount(session_.problem(), options_));
  float tau_ = static_cast<float>(options_.Real("tau", usual_.tau));
  double actor_rate_ = options_.Real("rate", usual_.rate);
  double critic_rate_ = options_.Real("critic_rate", usual_.critic_rate);
  bool standardized_ = options_.Choice("inputs", usual_.inputs) == "standardized";
  bool pink_ = options_.Choice("noise", usual_.noise) == "pink";
  int actor_every_ = options_.Integer("actor_every", usual_.actor_every);
  Adam actor_adam_, alpha_adam_;
  std::array<Adam, 2> critic_adams_ = {Adam(), Adam()};
};

}  // namespace

// log π(a) = Σ [-ξ²/2 - log σ - log sqrt(2π) - log(1 - a²)], and 1 - tanh²z = 4 e / (1 + e)² with
// e = exp(-2|z|), which does not round to zero.
SquashedSample::SquashedSample(const MatrixF& outputs, const MatrixF& xi)
    : actions_(xi.rows(), xi.cols()),
      noise_(xi.rows(), xi.cols()),
      unclamped_(xi.rows(), xi.cols()),
      log_density_(xi.cols()) {
  const Index m = xi.rows();
  const double constant = Log(2 * kPi) / 2 + Log(4);
  for (Index j = 0; j < xi.cols(); ++j) {
    double sum = 0;
    double product = 1;
    for (Index i = 0; i < m; ++i) {
      const double log_sigma = std::clamp<double>(outputs(m + i, j), NetworkPolicy::kLeastLogSigma,
                                                  NetworkPolicy::kMostLogSigma);
      const double noise = Exp(log_sigma) * xi(i, j);
      const double z = outputs(i, j) + noise;
      const double e = Exp(-2 * std::abs(z));
      actions_(i, j) = static_cast<float>(std::copysign((1 - e) / (1 + e), z));
      noise_(i, j) = static_cast<float>(noise);
      unclamped_(i, j) = log_sigma == outputs(m + i, j) ? 1 : 0;
      sum += 2 * std::abs(z) - Square(xi(i, j)) / 2 - log_sigma - constant;
      product *= 1 + e;
    }
    log_density_[j] = static_cast<float>(sum + 2 * Log(product));
  }
}

MatrixF SquashedSample::OutputGradient(const MatrixF& action_gradient, float weight) const {
  const auto a = actions_.array();
  const Eigen::ArrayXXf in_z = action_gradient.array() * (1 - a.square()) + 2 * weight * a;
  MatrixF gradient(2 * a.rows(), a.cols());
  gradient << in_z, (in_z * noise_.array() - weight) * unclamped_.array();
  return gradient;
}

Agent SacAgent() {
  return {.name = "sac",
          .description = "Soft actor-critic",
          .track = Track::kSampled,
          .options = SacOptions(),
          .train = [](Session& session) { Sac(session).Train(); },
          .revision = 3,
          .first_defaults = PapersSac()};
}

}  // namespace rollmark
