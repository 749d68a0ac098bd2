// CMA-ES over the parameters of a policy. The strategy itself is in numerics/cma_es.cc.
#include "rollmark/agents/numerics/cma_es.h"

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/search/policy_class.h"

namespace rollmark {
namespace {

constexpr Index kMostParameters = 2000;  // The covariance is dense.

void TrainCmaEs(Session& session) {
  Options& options = session.options();
  const auto features = ChooseFeatures(session, kMostParameters);
  const Index size = features->controls() * features->size();
  // Noisy costs need a larger population than exact ones.
  const int population = options.Integer(
      "population", CmaEs::DefaultPopulation(size) * (session.problem().stochastic() ? 2 : 1));
  // On a single episode the best candidate is one that fits its noise, and σ grows to chase that.
  const Problem& problem = session.problem();
  const bool noisy =
      problem.has_control_noise() || problem.has_measurement_noise() || problem.pushed;
  // Likewise, a feedforward control can balance an unstable plant from any one start.
  const bool balances =
      problem.random_start() && !problem.time_varying && options.Real("warmup") > 0;
  const int without_noise = balances && options.Flag("several_starts") ? 3 : 1;
  const int episodes = options.Integer("episodes", noisy ? 6 : without_noise);
  CmaEs strategy(Vector::Zero(size), options.Real("noise"), population);
  const Matrix origin = Matrix::Zero(features->controls(), features->size());

  for (uint64_t generation = 0; strategy.sigma() > 1e-12; ++generation) {
    session.HandIn(std::make_shared<LinearPolicy>(
        features, strategy.mean().reshaped(origin.rows(), origin.cols())));
    session.Report("final_noise", strategy.sigma());
    const Matrix candidates = strategy.Ask(session.random());
    Vector costs = Vector::Zero(population);
    for (int i = 0; i < episodes; ++i)
      costs += CostsOfPerturbed(session, features, origin, candidates, generation * episodes + i);
    strategy.Tell(costs);
  }
}

}  // namespace

Agent CmaEsAgent() {
  return {.name = "cma-es",
          .description = "Covariance matrix adaptation over a policy's parameters",
          .track = Track::kSampled,
          .options =
              PolicyClassOptions() +
              std::vector{
                  Option::Real("noise", 0.1, {1e-9, 100}, "The size σ of the first perturbations."),
                  Option::Integer("population", kAuto, {4, 1e4},
                                  "Candidates per generation. By default 4 + 3 "
                                  "ln(parameters), doubled if anything is random."),
                  Option::Integer("episodes", kAuto, {1, 1e4},
                                  "Per candidate, and the same for all. By default 6 under noise "
                                  "or pushes, 3 on an unstable plant with random starts, else 1."),
                  Option::Flag("several_starts", true, "Whether that default of 3 holds."),
              },
          .train = TrainCmaEs,
          .revision = 4,
          .first_defaults = {{"timed_warmup", "false"}, {"several_starts", "false"}}};
}

}  // namespace rollmark
