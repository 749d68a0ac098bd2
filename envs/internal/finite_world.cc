#include "rollmark/envs/internal/finite_world.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

constexpr double kProbabilityTolerance = 1e-6;

/// The outcomes in compressed rows, as in FiniteMdp.
struct Sampler {
  int actions = 0;
  std::vector<Outcome> outcomes;
  std::vector<int64_t> row_start = {0};
  std::vector<double> cumulative_start;
};

/// Its two residuals are minus the reward, and whether the episode ends.
class FinitePlant final : public Plant {
 public:
  explicit FinitePlant(std::shared_ptr<const Sampler> sampler) : sampler_(std::move(sampler)) {}

  void DrawStart(Random& random, VectorOut x) override {
    const std::vector<double>& sums = sampler_->cumulative_start;
    const auto drawn = std::upper_bound(sums.begin(), sums.end(), random.Uniform() * sums.back());
    x[0] = static_cast<double>(drawn - sums.begin());
  }

  Fault Step(const Input& in, Random& chance, VectorOut next, VectorOut residuals) override {
    const Sampler& s = *sampler_;
    const bool exists = in.x[0] >= 0 && in.x[0] < static_cast<double>(s.cumulative_start.size());
    if (!exists) return "there is no such state";
    const int64_t row = static_cast<int64_t>(in.x[0]) * s.actions + std::lrint(in.applied[0]);
    int64_t i = s.row_start[row];
    if (i == s.row_start[row + 1]) {
      next = in.x;
      residuals << 0, 1;
      return nullptr;
    }
    for (double left = chance.Uniform(); i + 1 < s.row_start[row + 1]; ++i) {
      left -= s.outcomes[i].probability;
      if (left < 0) break;
    }
    next[0] = s.outcomes[i].next;
    residuals << -s.outcomes[i].reward, s.outcomes[i].terminal ? 1 : 0;
    return nullptr;
  }

  void Observe(VectorIn x, VectorOut observation) override { observation = x; }

 private:
  std::shared_ptr<const Sampler> sampler_;
};

/// Finds where the rows start, and scales each to sum to exactly 1.
void IndexRows(int states, Sampler& sampler) {
  std::vector<Outcome>& outcomes = sampler.outcomes;
  const auto by_row = [](const Outcome& a, const Outcome& b) {
    return std::tie(a.state, a.action) < std::tie(b.state, b.action);
  };
  if (!std::is_sorted(outcomes.begin(), outcomes.end(), by_row)) {
    std::stable_sort(outcomes.begin(), outcomes.end(), by_row);
  }
  auto end = outcomes.begin();
  for (int x = 0; x < states; ++x) {
    const bool has_outcomes = end != outcomes.end() && end->state == x;
    for (int u = 0; u < sampler.actions; ++u) {
      const auto begin = end;
      double sum = 0;
      for (; end != outcomes.end() && end->state == x && end->action == u; ++end) {
        sum += end->probability;
      }
      if (has_outcomes && std::abs(sum - 1) > kProbabilityTolerance) {
        throw InputError("the probabilities of state {}, action {} must sum to 1, not {}", x, u,
                         sum);
      }
      std::for_each(begin, end, [&](Outcome& outcome) { outcome.probability /= sum; });
      sampler.row_start.push_back(end - outcomes.begin());
    }
  }
}

FiniteMdp Tabulate(const FiniteSizes& sizes, const Sampler& sampler, Vector start) {
  FiniteMdp mdp{.states = sizes.states,
                .actions = sizes.actions,
                .discount = sizes.discount,
                .start = std::move(start),
                .reward = Vector::Zero(std::ssize(sampler.row_start) - 1)};
  mdp.next.reserve(sampler.outcomes.size());
  mdp.probability.reserve(sampler.outcomes.size());
  for (Index row = 0; row < mdp.reward.size(); ++row) {
    for (int64_t i = sampler.row_start[row]; i < sampler.row_start[row + 1]; ++i) {
      const Outcome& outcome = sampler.outcomes[i];
      mdp.reward[row] += outcome.probability * outcome.reward;
      if (!outcome.terminal) mdp.AddSuccessor(outcome.next, outcome.probability);
    }
    mdp.EndRow();
  }
  return mdp;
}

}  // namespace

World MakeFiniteWorld(const FiniteSizes& sizes, int max_steps, Vector start,
                      std::vector<Outcome> outcomes) {
  std::erase_if(outcomes, [](const Outcome& outcome) { return outcome.probability == 0; });
  auto sampler = std::make_shared<Sampler>();
  sampler->actions = sizes.actions;
  sampler->outcomes = std::move(outcomes);
  IndexRows(sizes.states, *sampler);
  std::partial_sum(start.begin(), start.end(), std::back_inserter(sampler->cumulative_start));

  Index likeliest = 0;
  start.maxCoeff(&likeliest);
  const Vector zero = Vector::Zero(1);
  const Vector one = Vector::Ones(1);
  const Vector state = one * static_cast<double>(likeliest);
  return {.problem = {.space = StateSpace({.nq = 1}),
                      .observation_size = 1,
                      .control_low = zero,
                      .control_high = one * (sizes.actions - 1),
                      .horizon = max_steps,
                      .start = state,
                      .start_control = zero,
                      .start_spread = zero,
                      .goal = state,
                      .goal_control = zero,
                      .control_noise = zero,
                      .measurement_noise = zero,
                      .can_terminate = true,
                      .rewards = true,
                      .finite = sizes},
          .objective = Objective({{.name = "reward", .norm = Norm::kLinear, .weight = one},
                                  {.name = "terminal", .norm = Norm::kTermination, .high = zero}},
                                 /*period=*/1, max_steps),
          .make_plant = [sampler] { return std::make_unique<FinitePlant>(sampler); },
          .table = std::make_shared<FiniteMdp>(Tabulate(sizes, *sampler, std::move(start)))};
}

}  // namespace rollmark
