// REINFORCE (Williams, 1992), with the cost to go and a baseline. The policy is Gaussian,
// a = Θ φ(t, x) + σ ξ, so that ∇ log π = ξ φᵀ / σ, and
//   ∇J ≈ mean over episodes of Σ_t (G_t - b_t) ξ_t φ_tᵀ / σ,
// where G_t is the cost from step t on, and b_t its mean over the batch's other episodes.
#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/mlp.h"
#include "rollmark/agents/policies/noisy_policy.h"
#include "rollmark/agents/search/policy_class.h"
#include "rollmark/framework/parallel.h"

namespace rollmark {
namespace {

/// G_t - b_t: a column per episode, which is zero for one that diverged.
Matrix CostsAboveBaseline(const std::vector<Episode>& episodes, int horizon, double discount) {
  Matrix G = Matrix::Zero(horizon, std::ssize(episodes));
  double count = 0;
  for (Index k = 0; k < G.cols(); ++k) {
    const Episode& episode = episodes[k];
    if (episode.diverged()) continue;
    count += 1;
    double later = episode.final_cost;
    for (int t = episode.steps - 1; t >= 0; --t)
      later = G(t, k) = episode.costs[t] + discount * later;
  }
  const Vector total = G.rowwise().sum();
  for (Index k = 0; k < G.cols(); ++k) {
    if (!episodes[k].diverged() && count > 1) G.col(k) -= (total - G.col(k)) / (count - 1);
  }
  return G;
}

void TrainReinforce(Session& session) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  const auto features = ChooseFeatures(session);
  const int K = options.Integer("rollouts");
  const Index m = features->controls();
  VectorF theta = VectorF::Zero(m * features->size());
  Adam adam;

  for (uint64_t iteration = 0;; ++iteration) {  // Until the budget refuses a batch.
    const PolicyPtr mean = std::make_shared<LinearPolicy>(
        features, theta.cast<double>().reshaped(m, features->size()));
    session.HandIn(mean);
    const double sigma = options.Real("noise");
    const Random random(session.random().Bits());
    std::vector<Matrix> xi(K);
    const auto noisy = [&](int k) {
      xi[k] = random.Fork(k).Normal(m, problem.horizon);
      return WithNoise(mean, sigma * features->control_scale().asDiagonal() * xi[k], 0);
    };
    const std::vector<Episode> episodes =
        PlayWithWarmup(session, {.count = K,
                                 .policy = noisy,
                                 .seed = [&](int /*k*/) { return iteration; },
                                 .record = true});

    const Matrix advantage =
        CostsAboveBaseline(episodes, problem.horizon, options.Real("discount"));
    Matrix gradients = Matrix::Zero(theta.size(), K);
    ParallelFor(K, [&](int64_t k) {
      const Episode& episode = episodes[k];
      Vector scratch(problem.space.tangent_size());
      Matrix phi(features->size(), episode.steps);
      for (int t = 0; t < episode.steps; ++t) {
        features->Evaluate(t, episode.states.col(t), episode.observations.col(t), scratch,
                           phi.col(t));
      }
      const Matrix scores =
          xi[k].leftCols(episode.steps) * advantage.col(k).head(episode.steps).asDiagonal();
      if (!episode.diverged()) gradients.col(k) = (scores * phi.transpose() / sigma).reshaped();
    });
    // Only the direction counts, because an unstable plant's first gradients dwarf all later ones.
    const Vector direction = Vector(gradients.rowwise().mean()).normalized();
    adam.Step(direction.cast<float>(),
              Anneal(session, options.Real("rate"), options.Real("final_rate")), theta);
  }
}

}  // namespace

Agent ReinforceAgent() {
  return {
      .name = "reinforce",
      .description = "The likelihood-ratio policy gradient, with a baseline",
      .track = Track::kSampled,
      .options =
          PolicyClassOptions() +
          std::vector{
              Option::Integer("rollouts", 16, {2, 1e4}, "Episodes per gradient."),
              Option::Real("noise", 0.2, {1e-6, 10}, "The controls' noise, in half ranges."),
              Option::Real("discount", 1, {0, 1},
                           "Below 1, trades the gradient's variance for bias."),
              Option::Real("rate", 0.03, {1e-9, 10}, "Adam's step size at the start."),
              Option::Real("final_rate", 0.003, {1e-9, 10}, "The same at the end of the budget."),
          },
      .train = TrainReinforce,
      .revision = 2};
}

}  // namespace rollmark
