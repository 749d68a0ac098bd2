// The cliff walk: the return of each method's greedy policy against the steps that it has used.
// Q-learning ends on the edge of the cliff, and on-policy Monte Carlo on a longer, safer way.
#include "rollmark/agents/builtin.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/catalog.h"

int main() try {
  using namespace rollmark;
  const Task task = Catalog().Load("cliff-walk");
  fmt::print("agent,seed,steps,return\n");
  for (const Agent& agent : {QLearningAgent(), McSoftAgent(), McEsAgent()}) {
    for (uint64_t seed = 0; seed < 5; ++seed) {
      const Result result = Run(agent, task, {.seed = seed});
      for (const CurvePoint& point : result.curve)
        fmt::print("{},{},{},{:.4f}\n", agent.name, seed, point.steps, -point.cost);
    }
  }
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
