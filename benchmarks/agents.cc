// What agents add to the physics, and how much of their work could not use more cores.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/benchmarks/ratios.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

/// The time in parallel loops since it was cleared, and what 64 cores would need for them.
struct Loops {
  bool watching = false;
  bool seen = false;
  double seconds = 0;
  double on_64_cores = 0;
} loops;

}  // namespace

using Ranges = std::function<void(int64_t, int64_t)>;
void RealRanges(int64_t count, int64_t grain, const Ranges& body) asm(
    "__real__ZN8rollmark14ParallelRangesEllRKSt8functionIFvllEE");
// NOLINTNEXTLINE(misc-use-internal-linkage): the linker calls for it.
void TimedRanges(int64_t count, int64_t grain, const Ranges& body) asm(
    "__wrap__ZN8rollmark14ParallelRangesEllRKSt8functionIFvllEE");

void TimedRanges(int64_t count, int64_t grain, const Ranges& body) {
  if (loops.watching) loops.seen = true;
  if (!loops.watching || count <= grain) {
    RealRanges(count, grain, body);
    return;
  }
  loops.watching = false;
  const double seconds = Seconds([&] { RealRanges(count, grain, body); });
  const int64_t pieces = (count + grain - 1) / grain;
  const int64_t turns = (pieces + 63) / 64;
  loops = {.watching = true,
           .seen = true,
           .seconds = loops.seconds + seconds,
           .on_64_cores = loops.on_64_cores +
                          seconds * static_cast<double>(turns) / static_cast<double>(pieces)};
}

namespace {

/// Trains an agent, or lets a planner act for a while. Returns the steps that it took.
double Work(const Agent& agent, const Task& task, int64_t budget) {
  const bool plans = agent.track == Track::kPlanning;
  RunSettings settings{
      .budget = plans ? 100 : budget, .train_only = true, .engine = Engine::kMujoco};
  // These budgets are so small that an audition would take the place of the training.
  settings.options = {{"audition", "false"}};
  const Result result = Run(agent, task, settings);
  if (result.status != Status::kOk) throw std::runtime_error(agent.name + ": " + result.reason);
  if (!plans) return static_cast<double>(result.steps);
  Simulator simulator(task.world);
  const auto actions = static_cast<int>(budget / task.problem().plan_budget);
  return static_cast<double>(
      Play(simulator, {.policy = result.policy, .plans = true}, TestSet(task), 0, actions)
          .plan_steps);
}

/// `ratio` is the agent's steps per second over those of rollouts that hold a control.
void BesideBareRollouts(benchmark::State& state, const Agent& agent) {
  constexpr int64_t kBudget = 50'000;
  const Task task = BenchmarkTask("cartpole-swingup");
  Simulator simulator(task.world);
  Meter meter(kLargestBudget);
  Environment environment(simulator, meter, Random());
  const Batch bare{
      .count = static_cast<int>(kBudget / task.problem().horizon),
      .policy = Everywhere(std::make_shared<OpenLoopPolicy>(task.problem().start_control))};
  ReportRatio(state, [&] {
    double steps = 0;
    const double seconds = Seconds([&] { steps = Work(agent, task, kBudget); });
    return steps / seconds * Seconds([&] { environment.Rollouts(bare); }) / kBudget;
  });
}

class TimedPlant final : public Plant {
 public:
  TimedPlant(std::unique_ptr<Plant> plant, double& seconds)
      : plant_(std::move(plant)), seconds_(seconds) {}

  void DrawStart(Random& random, VectorOut x) override { plant_->DrawStart(random, x); }
  void Complete(VectorOut x) override { plant_->Complete(x); }
  void Observe(VectorIn x, VectorOut observation) override { plant_->Observe(x, observation); }
  Fault Finish(VectorIn x, VectorOut residuals) override {
    return Timed([&] { return plant_->Finish(x, residuals); });
  }
  Fault Step(const Input& in, Random& chance, VectorOut next, VectorOut residuals) override {
    return Timed([&] { return plant_->Step(in, chance, next, residuals); });
  }
  bool Linearize(const Input& in, const Offsets& offsets, const StateSpace& space,
                 Matrix& jacobian) override {
    return Timed([&] { return plant_->Linearize(in, offsets, space, jacobian); });
  }

 private:
  template <typename Call>
  std::invoke_result_t<Call> Timed(const Call& call) {
    std::invoke_result_t<Call> result{};
    seconds_ += Seconds([&] { result = call(); });
    return result;
  }

  std::unique_ptr<Plant> plant_;
  double& seconds_;
};

/// `ratio` is the whole time of training over that in the plant's steps and Jacobians.
void BesideItsPhysics(benchmark::State& state, const Agent& agent) {
  Task task = BenchmarkTask("go1-walk");
  double physics = 0;
  task.world.make_plant = [&, make = task.world.make_plant] {
    return std::make_unique<TimedPlant>(make(), physics);
  };
  ReportRatio(state, [&] {
    physics = 0;
    const double whole = Seconds([&] { Work(agent, task, 30'000); });
    return whole / physics;
  });
}

/// `ratio` is the share of the time outside parallel loops. `limit_64` is the speed-up on 64 cores
/// that this and the loops' lengths leave room for, with default options.
void SerialShare(benchmark::State& state, const Agent& agent) {
  const std::map<std::string, std::pair<const char*, int64_t>> exceptions = {
      {"ppo", {"HalfCheetah-v5", 8192}},
      {"ars", {"HalfCheetah-v5", 16'000}},
      {"sac", {"HalfCheetah-v5", 1000}},
      {"lmdp", {"noisy-point-mass", 100'000}}};
  const auto work = exceptions.contains(agent.name)
                        ? exceptions.at(agent.name)
                        : std::pair("cartpole-swingup", int64_t{100'000});
  const Task task = BenchmarkTask(work.first);
  const int64_t budget = work.second;
  ReportRatio(state, [&] {
    loops = {.watching = true};
    const double seconds = Seconds([&] { Work(agent, task, budget); });
    loops.watching = false;
    Require(loops.seen, "the linker did not wrap ParallelRanges");
    state.counters["limit_64"] = seconds / (seconds - loops.seconds + loops.on_64_cores);
    return 1 - loops.seconds / seconds;
  });
}

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): as Google Benchmark's own macros do.
const bool kAgentsRegistered = [] {
  static const Registry registry = BuiltinAgents();
  const auto add = [](const std::string& kind, const Agent& agent, int threads, int rounds,
                      auto run) {
    Register(kind + "/" + agent.name, threads, rounds,
             [&agent, run](benchmark::State& state) { run(state, agent); });
  };
  add("physics", registry.FindAgent("ilqc"), 1, 5, BesideItsPhysics);
  for (const char* name : {"pi2", "fd-gradient", "q-learning", "mppi"}) {
    for (const int threads : {1, 2})
      add("agents", registry.FindAgent(name), threads, 9, BesideBareRollouts);
  }
  for (const Agent& agent : registry.agents()) add("serial", agent, 1, 1, SerialShare);
  return true;
}();

}  // namespace
}  // namespace rollmark
