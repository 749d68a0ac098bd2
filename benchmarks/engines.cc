// The SIMD engine beside `--engine mujoco`, on one thread. `ratio` is its speed over MuJoCo's, and
// `fallback` the share of its steps for which it needed MuJoCo.
#include "rollmark/agents/builtin.h"
#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/benchmarks/ratios.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

/// `work` does the same with either simulator, and returns how many steps that was.
void CompareEngines(benchmark::State& state, const Task& task,
                    const std::function<int64_t(Simulator&)>& work) {
  Simulator mujoco(task.world, Engine::kMujoco);
  Simulator simd(task.world, Engine::kSimd);
  const auto speed = [&](Simulator& simulator) {
    int64_t steps = 0;
    const double seconds = Seconds([&] { steps = work(simulator); });
    return static_cast<double>(steps) / seconds;
  };
  ReportRatio(state, [&] { return speed(simd) / speed(mujoco); });
  state.counters["fallback"] = simd.tally().FallbackShare();
}

/// Episodes from the task's starts, each under a linear policy of its own, until they end.
void ClosedLoop(benchmark::State& state, const Task& task, int episodes, int64_t least_steps) {
  const auto features =
      std::make_shared<Features>(task.problem(), Features::Shape{.observed = true});
  const double size = task.problem().rewards ? 0.1 : 0.001;  // More makes a robot's servos blow up.
  const auto policy = [&](int i) {
    const Matrix gains = Random(i).Normal(features->controls(), features->size());
    return std::make_shared<LinearPolicy>(features, size * gains);
  };
  CompareEngines(state, task, [&](Simulator& simulator) {
    Meter meter(kLargestBudget);
    Environment environment(simulator, meter, Random());
    while (meter.spent() < least_steps) {
      for (const Episode& episode : environment.Rollouts({.count = episodes, .policy = policy})) {
        Require(!episode.diverged(), "an episode diverged");
      }
    }
    return meter.spent();
  });
}

/// A planner's actions in the first test episode, which MuJoCo plays. They take in the first shove.
void Planning(benchmark::State& state, const Agent& agent, const Task& task) {
  constexpr int kActions = 50;
  const PolicyPtr planner = Run(agent, task, {.budget = 100, .train_only = true}).policy;
  Simulator judge(task.world);
  CompareEngines(state, task, [&](Simulator& model) {
    const Player player{.policy = planner, .plans = true, .model = &model};
    return Play(judge, player, TestSet(task), 0, kActions).plan_steps;
  });
}

/// With the test set and the learning curve, which MuJoCo plays under both. `training` leaves them
/// out.
void WholeRun(benchmark::State& state, const Agent& agent, const Task& task) {
  ReportRatio(state, [&] {
    std::map<Engine, Result> results;
    const auto speed = [&](Engine engine) {
      Result& result = results[engine];
      const double seconds = Seconds([&] { result = Run(agent, task, {.engine = engine}); });
      Require(result.status == Status::kOk, "a run failed");
      return static_cast<double>(result.steps) / seconds;
    };
    const double ratio = speed(Engine::kSimd) / speed(Engine::kMujoco);
    const Result& ours = results[Engine::kSimd];
    const Result& theirs = results[Engine::kMujoco];
    state.counters["training"] = static_cast<double>(ours.steps) / ours.seconds * theirs.seconds /
                                 static_cast<double>(theirs.steps);
    state.counters["fallback"] = ours.fallback_share;
    return ratio;
  });
}

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): as Google Benchmark's own macros do.
const bool kEnginesRegistered = [] {
  static const Registry registry = BuiltinAgents();
  for (const auto& batch : {std::pair{"HalfCheetah-v5", 16},
                            {"Hopper-v5", 64},
                            {"Walker2d-v5", 64},
                            {"Ant-v5", 64},
                            {"Humanoid-v5", 64},
                            {"cartpole-swingup", 64},
                            {"panda-reach", 16},
                            {"g1-balance", 8}}) {
    const std::string task = batch.first;
    const int episodes = batch.second;
    Register("simd/closed-loop/" + task, 1, 5, [=](benchmark::State& state) {
      ClosedLoop(state, BenchmarkTask(task), episodes, 4000);
    });
  }
  for (const std::string task : {"pendulum-swingup", "cartpole-swingup", "HalfCheetah-v5", "Ant-v5",
                                 "Humanoid-v5", "go1-stand", "panda-reach", "g1-balance"}) {
    Register("simd/alone/" + task, 1, 9,
             [=](benchmark::State& state) { ClosedLoop(state, BenchmarkTask(task), 1, 500); });
  }
  Register("simd/mppi/go1-stand", 1, 3, [](benchmark::State& state) {
    Planning(state, registry.FindAgent("mppi"), BenchmarkTask("go1-stand"));
  });
  // Each takes minutes under MuJoCo, so CI leaves these out.
  for (const auto& run : {std::pair{"ars", "HalfCheetah-v5"},
                          {"ars", "Hopper-v5"},
                          {"ars", "Walker2d-v5"},
                          {"ars", "Ant-v5"},
                          {"pi2", "go1-walk"},
                          {"pi2", "quadruped.json"},
                          {"pi2", "cartpole-swingup"},
                          {"ppo", "HalfCheetah-v5"},
                          {"ilqc", "go1-walk"}}) {
    Register(fmt::format("whole/{}/{}", run.first, run.second), 1, 1, [=](benchmark::State& state) {
      WholeRun(state, registry.FindAgent(run.first), BenchmarkTask(run.second));
    });
  }
  return true;
}();

}  // namespace
}  // namespace rollmark
