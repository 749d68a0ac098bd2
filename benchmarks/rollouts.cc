// Our closed-loop rollouts, with a linear policy and the cost, beside the engine's own open-loop
// batch replaying the same controls from the same starts. `ratio` is our speed over the engine's.
#include <mujoco/mjbatch.h>
#include <sys/resource.h>

#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/benchmarks/ratios.h"
#include "rollmark/framework/agent.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

constexpr int kEpisodes = 16;

/// mjb_rollout, set up to repeat recorded episodes.
class Replay {
 public:
  Replay(const Task& task, const std::vector<Episode>& episodes)
      : episodes_(episodes),
        model_(*task.robot.model),
        steps_(episodes[0].steps * task.robot.substeps),
        controls_(model_.nu, steps_ * kEpisodes),
        batch_(nullptr, mjb_deleteBatch) {
    const mjBatchConfig config{.nthread = ThreadCount()};
    batch_.reset(mjb_makeBatch(&model_, kEpisodes, &config, nullptr, 0));
    for (Index i = 0; i < controls_.cols(); ++i) {
      controls_.col(i) = episodes[i / steps_].controls.col(i % steps_ / task.robot.substeps);
    }
  }

  void Rewind() {
    mjb_reset(batch_.get(), nullptr, 0, nullptr, mjSTAGE_NONE);
    for (int i = 0; i < kEpisodes; ++i) State(i) = episodes_[i].states.col(0).head(State(i).size());
  }

  void Run() {
    mjb_rollout(batch_.get(), nullptr, 0, steps_, controls_.data(), mjSTATE_CTRL, nullptr, 0);
  }

  /// Whether every episode ended where ours did. A NaN does not.
  bool Agrees() {
    constexpr double kLargestGap = 1e-6;
    bool agrees = true;
    for (int i = 0; i < kEpisodes; ++i) {
      const Vector ours = episodes_[i].states.rightCols(1).topRows(State(i).size());
      agrees = agrees && (State(i) - ours).norm() < kLargestGap;
    }
    return agrees;
  }

 private:
  Eigen::Map<Vector> State(Index i) {
    return {mjb_stateComponent(batch_.get(), mjSTATE_QPOS, nullptr) + i * mjb_nstate(batch_.get()),
            model_.nq + model_.nv};
  }

  const std::vector<Episode>& episodes_;
  const mjModel& model_;
  int steps_;
  Matrix controls_;
  std::unique_ptr<mjBatch, void (*)(mjBatch*)> batch_;
};

PolicyPtr SmallGains(const Problem& problem) {
  const auto features =
      std::make_shared<Features>(problem, Features::Shape{.feedforward = 1, .gains = 1});
  return std::make_shared<LinearPolicy>(
      features, 0.01 * Random().Normal(features->controls(), features->size()));
}

void BesideTheEngine(benchmark::State& state, const Task& task, int steps) {
  Simulator simulator(task.world);
  Meter meter(kLargestBudget);
  Session session(simulator, meter, {.track = Track::kSimulator, .options = Options({})});
  std::vector<System::Start> starts(kEpisodes);
  for (System::Start& start : starts) start.x = session.environment().Reset().state;
  Batch batch{.count = kEpisodes, .policy = Everywhere(SmallGains(task.problem())), .record = true};
  const auto play = [&] {
    return session.system().Rollouts(batch, [&](int i) { return starts[i]; }, steps);
  };
  const std::vector<Episode> episodes = play();
  Require(meter.spent() == int64_t{kEpisodes} * steps, "no episode may end early");
  batch.record = false;

  Replay replay(task, episodes);
  ReportRatio(state, [&] {
    replay.Rewind();
    const double theirs = Seconds([&] { replay.Run(); });
    return theirs / Seconds(play);
  });
  Require(replay.Agrees(), "the two did not do the same work");
}

/// `ratio` is the time for ten times the rollouts over that for one time. `grew_kb` is how much the
/// peak of memory rose for a million of them.
void ManyRollouts(benchmark::State& state) {
  const Task task = BenchmarkTask("pendulum-swingup");
  Simulator simulator(task.world);
  Meter meter(kLargestBudget);
  System system(simulator, meter, Random());
  const auto play = [&, policy = Everywhere(SmallGains(task.problem()))](int count, int steps) {
    const Batch batch{.count = count, .policy = policy, .take = [](int /*i*/, Episode& episode) {
                        benchmark::DoNotOptimize(episode.cost);
                      }};
    return Seconds([&] {
      system.Rollouts(
          batch, [&](int /*i*/) { return System::Start{.x = task.problem().start}; }, steps);
    });
  };
  ReportRatio(state, [&] { return play(1000, 100) / play(100, 100); });
  const auto peak = [] {
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    return static_cast<double>(usage.ru_maxrss);
  };
  const double before = peak();
  play(1'000'000, 1);
  state.counters["grew_kb"] = peak() - before;
}

/// `ratio` is the seconds of a batch, which from_python.py also plays. `cost` is its mean cost.
void OpenLoopBatch(benchmark::State& state, const Task& task, bool record) {
  constexpr int kCount = 256;
  constexpr int kSteps = 50;
  Simulator simulator(task.world, Engine::kSimd);
  Meter meter(kLargestBudget);
  System system(simulator, meter, Random());
  std::vector<PolicyPtr> plans;
  plans.reserve(kCount);
  for (int i = 0; i < kCount; ++i) {
    plans.push_back(std::make_shared<OpenLoopPolicy>(
        Matrix::Constant(task.problem().control_size(), kSteps, 0.1 * i / kCount)));
  }
  const Batch batch{.count = kCount, .policy = [&](int i) { return plans[i]; }, .record = record};
  const auto start = [&](int /*i*/) { return System::Start{.x = task.problem().start}; };
  ReportRatio(state, [&] { return Seconds([&] { system.Rollouts(batch, start, kSteps); }); });
  for (const Episode& episode : system.Rollouts(batch, start, kSteps))
    state.counters["cost"].value += episode.cost / kCount;
}

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): as Google Benchmark's own macros do.
const bool kRolloutsRegistered = [] {
  Register("scale/rollouts", 2, 11, ManyRollouts);
  for (const auto& work : {std::pair{"cartpole-swingup", 100},
                           {"HalfCheetah-v5", 50},
                           {"Ant-v5", 15},
                           {"go1-walk", 15}}) {
    for (const int threads : {1, 2}) {
      Register(std::string("rollouts/") + work.first, threads, 31, [=](benchmark::State& state) {
        BesideTheEngine(state, BenchmarkTask(work.first), work.second);
      });
    }
    for (const bool record : {false, true}) {
      Register(fmt::format("batch/{}/record:{:d}", work.first, record), 2, 9,
               [=](benchmark::State& state) {
                 OpenLoopBatch(state, BenchmarkTask(work.first), record);
               });
    }
  }
  return true;
}();

}  // namespace
}  // namespace rollmark
