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
  GainUnits units(session, features);

  for (uint64_t iteration = 0;; ++iteration) {  // Until the budget refuses a batch.
    const PolicyPtr mean = std::make_shared<LinearPolicy>(
        features, theta.cast<double>().reshaped(m, features->size()));
    session.HandIn(mean);
    const double sigma = options.Real("noise") * Anneal(session, 1, options.Real("noise_decay"));
    const Random random(session.random().Bits());
    std::vector<Matrix> xi(K);
    const auto noisy = [&](int k) {
      xi[k] = random.Fork(k).Normal(m, problem.horizon);
      return WithNoise(mean, sigma * features->control_scale().asDiagonal() * xi[k], 0);
    };
    const std::vector<Episode> episodes = PlayWithWarmup(
        session,
        {.count = K, .policy = noisy, .seed = [&](int /*k*/) { return iteration; }, .record = true},
        &units);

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
    const Vector unit = units.OfParameters();
    const Vector direction =
        Vector(Vector(gradients.rowwise().mean()).cwiseProduct(unit)).normalized();
    VectorF change = VectorF::Zero(theta.size());
    adam.Step(direction.cast<float>(),
              Anneal(session, options.Real("rate"), options.Real("final_rate")), change);
    theta += change.cwiseProduct(unit.cast<float>());
  }
}

}  // namespace

Agent ReinforceAgent() {
  return {.name = "reinforce",
          .description = "The likelihood-ratio policy gradient, with a baseline",
          .track = Track::kSampled,
          .options = PolicyClassOptions() +
                     std::vector{
                         GainUnits::Declare(),
                         Option::Integer("rollouts", 4, {2, 1e4}, "Episodes per gradient."),
                         Option::Real("noise", 0.3, {1e-6, 10},
                                      "The controls' noise at the start, in half ranges."),
                         Option::Real("noise_decay", 0.05, {1e-6, 1},
                                      "The share of it that is left at the end of the budget."),
                         Option::Real("discount", 1, {0, 1},
                                      "Below 1, trades the gradient's variance for bias."),
                         Option::Real("rate", 0.015, {1e-9, 10}, "Adam's step size at the start."),
                         Option::Real("final_rate", 0.0005, {1e-9, 10},
                                      "The same at the end of the budget."),
                     },
          .train = TrainReinforce,
          .revision = 3,
          .first_defaults = {{"timed_warmup", "false"},
                             {"gain_units", "fixed"},
                             {"rollouts", "16"},
                             {"noise", "0.2"},
                             {"noise_decay", "1"},
                             {"rate", "0.03"},
                             {"final_rate", "0.003"}}};
}

}  // namespace rollmark
