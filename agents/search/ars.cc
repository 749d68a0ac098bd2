// Augmented random search, version V2-t (Mania, Guy and Recht, 2018). The policy is linear in the
// standardised observation. Try M ± ν δ for random directions δ, keep the b directions whose better
// side did best, and step
//   M ← M + α / (b σ_R) Σ [r(M + ν δ) - r(M - ν δ)] δ,
// where σ_R is the standard deviation of the 2b returns that were kept. The option `warmup` is
// our addition, as policy_class.h has it for the other searches.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/ranking.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/agents/search/policy_class.h"

namespace rollmark {
namespace {

void TrainArs(Session& session) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  NetworkInput input(problem);
  RunningMoments moments(problem.observation_size);
  const auto policy = [&](const Matrix& M) {
    Mlp linear({input.size(), problem.control_size()}, Mlp::Activation::kTanh);
    linear.parameters().head(M.size()) = M.reshaped().cast<float>();
    return std::make_shared<NetworkPolicy>(problem, input, linear, NetworkPolicy::Head::kPlain);
  };
  const int N = options.Integer("directions");
  const double nu = options.Real("noise");
  const bool standardize = options.Flag("standardize");

  // Without a bias, a policy cannot leave a start that never varies. The biases follow the weights.
  const bool bias = options.Choice("bias", problem.rewards ? "none" : "learned") == "learned";
  Matrix M = Matrix::Zero(problem.control_size(), input.size() + (bias ? 1 : 0));
  session.HandIn(policy(M));
  const bool probe = !options.Has("warmup") && !problem.rewards && !problem.time_varying;
  options.Real("warmup", probe && LooksUnstable(session) ? kUsualWarmup : 0);
  for (uint64_t iteration = 0; session.remaining() >= int64_t{2} * N * problem.horizon;
       ++iteration) {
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
      r(i % 2, i / 2) = -episodes[i].cost - options.Real("shift") * episodes[i].steps;
    const Vector better_side = r.colwise().maxCoeff();
    std::vector<int> kept =
        Ranking(r.colwise().sum().transpose().array().isFinite().select(-better_side, kInfinity));
    kept.resize(std::min<size_t>(kept.size(), options.Integer("elites")));
    if (kept.empty()) continue;

    const Matrix used = r(Eigen::all, kept);
    const double sigma = std::sqrt((used.array() - used.mean()).square().mean());
    const double step = options.Real("rate") / (static_cast<double>(kept.size()) * sigma);
    for (const int k : kept) {
      if (sigma > 0) M += step * (r(0, k) - r(1, k)) * delta[k];
    }
    for (Episode& episode : episodes) episode.steps = std::min(episode.steps, window);
    if (standardize) input.Standardize(episodes, moments);
    session.HandIn(policy(M));
  }
}

}  // namespace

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
              Option::Real("rate", 0.02, {1e-7, 10}, "The step size."),
              Option::Real("noise", 0.03, {1e-7, 10}, "The size of a perturbation."),
              WarmupOption(),
              Option::Flag("standardize", true,
                           "Scale observations by running statistics (V2), or not (V1)."),
              Option::Real("shift", 0, {-1e6, 1e6},
                           "Taken from each step's reward in training, to cancel a bonus for "
                           "staying alive."),
              Option::Choice("bias", kAuto, {"none", "learned"},
                             "A constant term. By default none on a reward task, as in the paper."),
          },
      .train = TrainArs,
      .revision = 2,
      .first_defaults = {{"warmup", "0"}}};
}

}  // namespace rollmark
