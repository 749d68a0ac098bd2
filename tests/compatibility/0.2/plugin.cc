// A plugin as written against release 0.2: a search for open-loop controls along the guide, whose
// episodes are taken as they end.
#include "rollmark/framework/plugin/plugin.h"

#include <algorithm>
#include <array>

namespace {

using namespace rollmark::plugin;

constexpr int kCount = 4;

void Train(const Session& session) {
  const RollmarkProblem& problem = session.problem();
  if (problem.finite_states > 0) throw NotApplicable("needs continuous controls");
  session.FollowGuide();
  std::vector<double> best(static_cast<size_t>(problem.control_size) * problem.horizon);
  const std::vector<double> start(problem.start, problem.start + problem.state_size);
  std::array<double, kCount> costs{};
  const auto take = [&](int i, Episode& episode) { costs.at(i) = episode.cost; };
  session.HandIn(best);
  session.Rollouts({.parameters = best, .take = take});
  session.Report("cost_of_zeros", costs[0]);
  for (;;) {
    Matrix tries(std::ssize(best), kCount);
    for (int k = 0; k < kCount; ++k) {
      for (int i = 0; i < tries.rows; ++i) tries(i, k) = best[i] + 0.1 * k * session.Normal();
    }
    session.Simulate({.count = kCount, .parameters = tries, .take = take}, start, {0},
                     problem.horizon);
    const auto winner = std::ranges::min_element(costs) - costs.begin();
    for (int i = 0; i < tries.rows; ++i) best[i] = tries(i, winner);
    session.HandIn(best);
  }
}

}  // namespace

const RollmarkPlugin* rollmark_plugin() {
  static const RollmarkPlugin agent =
      Agent<Train>("kept-guided", "Random search along the guide", ROLLMARK_SIMULATOR, {}, nullptr);
  return &agent;
}
