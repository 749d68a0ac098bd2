// Augmented random search, version V2-t (Mania, Guy and Recht, 2018). The policy is linear in the
// standardised observation. Try M ± ν δ for random directions δ, keep the b directions whose better
// side did best, and step
//   M ← M + α / (b σ_R) Σ [r(M + ν δ) - r(M - ν δ)] δ,
// where σ_R is the standard deviation of the 2b returns that were kept. On a reward task the
// defaults are the paper's. Elsewhere there are three additions, each an option: `warmup` and
// `basis`, as policy_class.h has them for the other searches, and `decay`, the falling gains of
// stochastic approximation (Spall, 1992).
#include "rollmark/agents/search/ars.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/ranking.h"
#include "rollmark/agents/policies/audition.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/agents/search/policy_class.h"

namespace rollmark {
namespace {

/// A time basis function is zero for most of an episode, so it is searched with larger steps.
constexpr double kBasisSize = 2;
/// Not all of a bonus for staying alive is taken away, since a task may have no other reward.
constexpr double kShareOfBonus = 0.99;
/// A search for another agent starts afresh after so many updates without a gain.
constexpr int kPatience = 60;

/// The policies u = M o + bias, for the observation o as it is standardised just now.
class StandardizedLinear {
 public:
  /// The bias is a sum of `basis` functions of time; there is none for 0, and it is constant for 1.
  StandardizedLinear(const Problem& problem, int basis)
      : problem_(problem), basis_(basis), input_(problem), moments_(problem.observation_size) {
    if (basis > 1)
      timed_ = std::make_shared<Features>(problem,
                                          Features::Shape{.feedforward = basis, .observed = true});
  }

  /// The columns of M, with those of the bias.
  Index size() const { return timed_ ? timed_->size() : input_.size() + basis_; }

  void Standardize(const std::vector<Episode>& episodes) { input_.Standardize(episodes, moments_); }

  PolicyPtr operator()(const Matrix& M) const {
    if (timed_) {
      // The basis sums to 1 at each step, so it can take up the observation's mean.
      Matrix theta = M;
      auto gains = theta.rightCols(problem_.observation_size);
      gains *= input_.scale().asDiagonal();
      theta.leftCols(basis_) *= kBasisSize;
      theta.leftCols(basis_).colwise() -= gains * moments_.mean();
      return std::make_shared<LinearPolicy>(timed_, theta);
    }
    Mlp linear({input_.size(), problem_.control_size()}, Mlp::Activation::kTanh);
    linear.parameters().head(M.size()) = M.reshaped().cast<float>();
    return std::make_shared<NetworkPolicy>(problem_, input_, linear, NetworkPolicy::Head::kPlain);
  }

 private:
  const Problem& problem_;
  int basis_;
  NetworkInput input_;
  RunningMoments moments_;
  std::shared_ptr<const Features> timed_;
};

/// Settles the options `warmup`, `bias` and `basis`.
StandardizedLinear ChoosePolicies(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  Options& options = session.options();
  const bool probe =
      !problem.rewards && !(options.Has("warmup") && options.Has("basis")) && CanProbe(session);
  const bool unstable = probe && LooksUnstable(session);
  options.Real("warmup", unstable ? kUsualWarmup : 0);
  const bool steady = problem.rewards || problem.cycle > 0 || (unstable && !problem.time_varying);
  const int basis = std::min(options.Integer("basis", steady ? 1 : kUsualBasis), problem.horizon);
  // Without a bias, a policy cannot leave a start that never varies.
  const bool bias = options.Choice("bias", problem.rewards ? "none" : "learned") == "learned";
  return {problem, bias ? basis : 0};
}

/// Settles the option `shift`. Where doing nothing soon falls, a bonus for staying alive makes
/// standing still a local optimum, so the paper takes it away. Here it is measured, as
/// the reward of a first step, in which nothing has moved yet.
double ChooseShift(Session& session) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  if (options.Has("shift") || !problem.rewards || !problem.can_terminate || !CanProbe(session))
    return options.Real("shift", 0);
  const Episode idle = session.environment().Rollouts(
      {.policy = Everywhere(NullPolicy(problem)), .record = true})[0];
  const double bonus = idle.ending == Ending::kTerminated ? -idle.costs[0] : 0;
  return options.Real("shift", kShareOfBonus * std::max(0.0, bonus));
}

/// Leaves `reserve` steps unspent. `take` gets each new policy, with the mean return of the
/// perturbations that led to it, and says whether to go on.
void Search(Session& session, int64_t reserve, const std::function<bool(PolicyPtr, double)>& take) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  StandardizedLinear policy = ChoosePolicies(session);
  const int N = options.Integer("directions");
  const double first_nu = options.Real("noise", problem.rewards ? 0.03 : 0.1);
  const double first_alpha = options.Real("rate", problem.rewards ? 0.02 : 0.04);
  const double last_share = options.Real("decay", problem.rewards ? 1 : 0.1);
  const double shift = ChooseShift(session);
  const bool standardize = options.Flag("standardize");

  Matrix M = Matrix::Zero(problem.control_size(), policy.size());
  take(policy(M), -kInfinity);
  for (uint64_t iteration = 0; session.remaining() >= reserve + int64_t{2} * N * problem.horizon;
       ++iteration) {
    const double share = Anneal(session, 1, last_share);
    const double nu = share * first_nu;
    const int window = StepsThatCount(session);
    std::vector<Matrix> delta(N);
    for (Matrix& direction : delta) direction = session.random().Normal(M.rows(), M.cols());
    std::vector<Episode> episodes = PlayWithWarmup(
        session,
        {.count = 2 * N,
         .policy = [&](int i) { return policy(M + (i % 2 == 0 ? nu : -nu) * delta[i / 2]); },
         .seed = [&](int i) { return iteration * N + i / 2; },
         .record = standardize});

    Matrix r(2, N);
    for (int i = 0; i < 2 * N; ++i)
      r(i % 2, i / 2) = -episodes[i].cost - shift * std::min(episodes[i].steps, window);
    const Vector better_side = r.colwise().maxCoeff();
    std::vector<int> kept =
        Ranking(r.colwise().sum().transpose().array().isFinite().select(-better_side, kInfinity));
    kept.resize(std::min<size_t>(kept.size(), options.Integer("elites")));
    if (kept.empty()) continue;

    const Matrix used = r(Eigen::all, kept);
    const double sigma = std::sqrt((used.array() - used.mean()).square().mean());
    const double step = share * first_alpha / (static_cast<double>(kept.size()) * sigma);
    for (const int k : kept) {
      if (sigma > 0) M += step * (r(0, k) - r(1, k)) * delta[k];
    }
    for (Episode& episode : episodes) episode.steps = std::min(episode.steps, window);
    if (standardize) policy.Standardize(episodes);
    if (!take(policy(M), r.mean())) return;
  }
}

}  // namespace

PolicyPtr SearchLinearPolicy(Session& session, int64_t steps) {
  // The search reads the session's options, so it is lent those of `ars`.
  struct Loan {
    Options& place;
    Options own;
    ~Loan() { place = std::move(own); }
  };
  const Loan loan{session.options(), std::exchange(session.options(), Options(ArsAgent().options))};
  PolicyPtr found;
  double best = -kInfinity;
  const int64_t reserve = session.remaining() - steps;
  for (int stalled = kPatience; stalled == kPatience;) {
    double record = -kInfinity;
    Search(session, reserve, [&](const PolicyPtr& policy, double mean) {
      stalled = mean > record || std::isinf(record) ? 0 : stalled + 1;
      record = std::max(record, mean);
      if (!found || mean > best) found = policy;
      best = std::max(best, mean);
      return stalled < kPatience;
    });
  }
  return found;
}

Agent ArsAgent() {
  return {
      .name = "ars",
      .description = "Augmented random search over linear policies",
      .track = Track::kSampled,
      .options =
          {
              Option::Integer("directions", 8, {1, 1e4},
                              "Random directions per update, each tried both ways."),
              Option::Integer("elites", 4, {1, 1e4}, "The best directions that enter the update."),
              Option::Real(
                  "rate", kAuto, {1e-7, 10},
                  "The step size at the start. By default 0.04, but 0.02 on a reward task."),
              Option::Real("noise", kAuto, {1e-7, 10},
                           "The size of a perturbation at the start. By default 0.1, but 0.03 on a "
                           "reward task."),
              Option::Real("decay", kAuto, {1e-6, 1},
                           "The share of rate and noise that is left at the end of the budget. By "
                           "default 0.1, but 1 on a reward task."),
              WarmupOption(),
              Option::Flag("standardize", true,
                           "Scale observations by running statistics (V2), or not (V1)."),
              Option::Real("shift", kAuto, {-1e6, 1e6},
                           "Taken from each step's reward in training, to cancel a bonus for "
                           "staying alive. By default 0.99 of what doing nothing earns in its "
                           "first step, if that is a reward and ends early."),
              Option::Choice("bias", kAuto, {"none", "learned"},
                             "A constant term. By default none on a reward task, as in the paper."),
              Option::Integer(
                  "basis", kAuto, {1, 1000},
                  "Time basis functions of that term. By default 10, but 1 on a reward task, and "
                  "on an unstable plant whose cost does not change with time."),
          },
      .train =
          [](Session& session) {
            Search(session, 0, [&](PolicyPtr policy, double /*mean*/) {
              session.HandIn(std::move(policy));
              return true;
            });
          },
      .revision = 4,
      .first_defaults = {{"warmup", "0"},
                         {"basis", "1"},
                         {"rate", "0.02"},
                         {"noise", "0.03"},
                         {"decay", "1"},
                         {"shift", "0"}}};
}

}  // namespace rollmark
