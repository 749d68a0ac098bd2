#pragma once

#include <cstdint>

#include "rollmark/agents/numerics/mlp.h"
#include "rollmark/framework/episode.h"
#include "rollmark/framework/options.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// The running mean and variance of a stream of vectors. It starts as mean 0 and variance 1.
class RunningMoments {
 public:
  explicit RunningMoments(Index size) : mean_(Vector::Zero(size)), squares_(Vector::Zero(size)) {}

  void Add(VectorIn sample);
  /// Multiplies the weight of all samples so far by `share`.
  void Fade(double share) {
    count_ *= share;
    squares_ *= share;
  }

  const Vector& mean() const { return mean_; }
  Vector Variance() const;

 private:
  double count_ = 0;
  Vector mean_, squares_;
};

/// The options that `ppo` and `sac` share, and their values in the first revision.
std::vector<Option> TimeOptions();
std::map<std::string, std::string> PapersTime();

/// The option `discount`. On a task with a goal the score is the cost of a whole episode, and so
/// the default looks that far ahead.
double Discount(const Problem& problem, Options& options);

/// What a network sees: the observation, and perhaps the time.
class NetworkInput {
 public:
  /// Without scaling. It has the time if `clock` says so, or if the cost changes with it.
  /// @throws NotApplicable on a finite MDP, or an observation wider than a layer can be.
  explicit NetworkInput(const Problem& problem, bool clock = false);
  /// As the option `clock` says.
  NetworkInput(const Problem& problem, Options& options);

  int size() const { return static_cast<int>(mean_.size()) + (timed_ ? 1 : 0); }
  /// What each entry of the observation is multiplied by.
  const Vector& scale() const { return scale_; }

  /// From now on, gives each entry mean 0 and variance 1, and cuts it off at ±10. One that never
  /// varied becomes 0.
  void Standardize(const RunningMoments& moments);
  /// Adds the observations of episodes, except the last of each, to `moments` first.
  void Standardize(const std::vector<Episode>& episodes, RunningMoments& moments);

  /// Whether nothing follows the last state of a piece: it is terminal, or the network sees the
  /// time and that is up. Otherwise a value is bootstrapped there, in the final cost's place. A
  /// critic without a clock would blame that cost on the states that come late, and so teach the
  /// policy to stay near its start.
  bool IsTerminal(const Episode& piece) const {
    return piece.ending == Ending::kTerminated || (timed_ && piece.ending == Ending::kTruncated);
  }

  /// The final cost of a terminal piece. A failure is charged for each step that it cuts off. On a
  /// task with a cycle the discount looks far less far than that, so those steps are discounted
  /// too.
  double FinalCost(const Episode& piece, double gamma) const;

  void Write(int step, VectorIn observation, Eigen::Ref<VectorF> input) const;
  /// Turns columns that were written without scaling into what Write gives now.
  void Rescale(Eigen::Ref<MatrixF> inputs) const;

 private:
  friend class NetworkPolicy;

  Vector mean_, scale_;
  double limit_ = 1e30;
  bool timed_, cyclic_;
  double horizon_;
};

/// u = centre + scale ∘ a, where a comes from a network's first outputs.
class NetworkPolicy : public Policy {
 public:
  enum class Head : uint8_t {
    kPlain,     ///< a = μ + σ ξ, round the goal's control. σ is given.
    kSquashed,  ///< a = tanh(μ + σ ξ), between the bounds. The further outputs are log σ.
  };

  /// How ξ varies from step to step.
  enum class Noise : uint8_t {
    kWhite,  ///< Each is drawn anew.
    kPink,   ///< It has like parts that last 1, 10 and 100 steps (Eberhard et al., 2023).
  };

  /// `exploration` is σ for a plain head, and multiplies it for a squashed one. Without it, ξ = 0.
  NetworkPolicy(const Problem& problem, NetworkInput input, Mlp network, Head head,
                Vector exploration = {}, Noise noise = Noise::kWhite);

  void Act(const Moment& now, VectorOut u) const override;
  /// Notes a.
  int note_size() const override { return static_cast<int>(centre_.size()); }
  int memory_size() const override { return (noise_ == Noise::kPink ? 3 : 1) * note_size(); }

  const Vector& centre() const { return centre_; }
  const Vector& scale() const { return scale_; }

  static constexpr double kLeastLogSigma = -10;
  static constexpr double kMostLogSigma = 2;

  static constexpr const char* kKind = "network";
  SavedPolicy Save() const override;
  static PolicyPtr Load(const SavedPolicy& saved, const Problem& problem);

 private:
  double DrawNoise(const Moment& now, Index control) const;

  NetworkInput input_;
  Mlp network_;
  Head head_;
  Noise noise_;
  Vector exploration_, centre_, scale_;
};

}  // namespace rollmark
