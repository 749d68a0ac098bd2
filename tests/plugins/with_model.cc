// Two agents in one plugin: value iteration on the simulator track, and shooting on the planning
// track.
#include <algorithm>

#include "rollmark/framework/plugin/plugin.h"

namespace {

using namespace rollmark::plugin;

void LookUp(const Context& /*context*/, const RollmarkMoment& now, std::span<double> control) {
  control[0] = now.parameters.data[static_cast<int>(now.state[0])];
}

void Iterate(const Session& session) {
  const RollmarkProblem& problem = session.problem();
  if (problem.finite_states == 0) throw NotApplicable("needs a table");
  const RollmarkTable table = session.Table();
  std::vector<double> value(problem.finite_states);
  std::vector<double> actions = value;
  for (int sweep = 0; sweep < 1000; ++sweep) {
    const std::vector<double> old = value;
    session.ParallelFor(problem.finite_states, [&](const Context& /*context*/, int64_t state) {
      for (int action = 0; action < problem.finite_actions; ++action) {
        const int64_t row = state * problem.finite_actions + action;
        double q = table.reward[row];
        for (int64_t i = table.row_start[row]; i < table.row_start[row + 1]; ++i)
          q += problem.discount * table.probability[i] * old[table.next[i]];
        if (action > 0 && q <= value[state]) continue;
        value[state] = q;
        actions[state] = action;
      }
    });
  }
  session.HandIn(actions);
}

/// Tries as many constant controls as plan_budget covers, and takes the best.
void Shoot(const Context& context, const RollmarkMoment& now, std::span<double> control) {
  const RollmarkProblem& problem = context.problem();
  context.FollowGuide();
  const int steps = std::min(20, problem.horizon - now.step);
  Matrix controls(problem.control_size, std::min<int64_t>(context.remaining() / steps, 30));
  for (double& u : controls.values) u = 2 * context.Normal();
  const std::vector<Episode> episodes =
      context.Simulate({.count = static_cast<int>(controls.columns), .parameters = controls},
                       {now.state, problem.state_size}, {now.step}, steps);
  const auto best =
      std::min_element(episodes.begin(), episodes.end(),
                       [](const Episode& a, const Episode& b) { return a.cost < b.cost; });
  std::copy_n(controls.column(best - episodes.begin()).data, control.size(), control.begin());
}

void Prepare(const Session& session) {
  if (session.problem().finite_states > 0) throw NotApplicable("needs continuous controls");
  session.HandIn({});
}

}  // namespace

const RollmarkPlugin* rollmark_plugin() {
  static const RollmarkPlugin second =
      Agent<Prepare>("shooter", "", ROLLMARK_PLANNING, {}, kPolicy<Shoot>);
  static const RollmarkPlugin first =
      Agent<Iterate>("iterator", "", ROLLMARK_SIMULATOR, {}, kPolicy<LookUp>, &second);
  return &first;
}
