// Our closed-loop rollouts, with a linear policy and the cost, beside the engine's own open-loop
// batch replaying the same controls from the same starts. Rounds alternate, so that a noisy machine
// slows both alike. `ratio` is the median of our speed over the engine's.
//
//   rollouts_benchmark [benchmark flags] [TASK...]
#include <benchmark/benchmark.h>
#include <mujoco/mjbatch.h>

#include <algorithm>
#include <chrono>

#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/framework/environment.h"
#include "rollmark/framework/meter.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/simulator.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

constexpr int kEpisodes = 32;
constexpr int kRounds = 41;

double Seconds(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// mjb_rollout, set up to repeat recorded episodes.
class Replay {
 public:
  Replay(const Task& task, const std::vector<Episode>& episodes, int threads)
      : episodes_(episodes),
        model_(*task.robot.model),
        steps_(task.problem().horizon * task.robot.substeps),
        controls_(model_.nu, steps_ * kEpisodes),
        batch_(nullptr, mjb_deleteBatch) {
    const mjBatchConfig config{.nthread = threads};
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

  bool EndedWhereWeDid() {
    for (int i = 0; i < kEpisodes; ++i) {
      if (State(i) != episodes_[i].states.rightCols(1).topRows(State(i).size())) return false;
    }
    return true;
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

void Compare(benchmark::State& state, const Task& task, int threads) {
  Simulator simulator(task.world);
  Meter meter(kLargestBudget);
  Environment environment(simulator, meter, Random());
  const auto features =
      std::make_shared<Features>(task.problem(), Features::Shape{.feedforward = 1, .gains = 1});
  const Matrix theta = 0.01 * Random().Normal(features->controls(), features->size());
  Batch batch{.count = kEpisodes,
              .policy = Everywhere(std::make_shared<LinearPolicy>(features, theta)),
              .seed = [](int i) { return i; },
              .record = true};
  const std::vector<Episode> episodes = environment.Rollouts(batch);
  const int64_t steps = meter.spent();
  if (steps != int64_t{kEpisodes} * task.problem().horizon) {
    state.SkipWithError("needs a task whose episodes do not end early");
    return;
  }
  batch.record = false;
  Replay replay(task, episodes, threads);

  std::vector<double> ratios;
  while (state.KeepRunning()) {
    replay.Rewind();
    const double theirs = Seconds([&] { replay.Run(); });
    const double ours = Seconds([&] { environment.Rollouts(batch); });
    state.SetIterationTime(ours);
    ratios.push_back(theirs / ours);
  }
  if (!replay.EndedWhereWeDid()) state.SkipWithError("the two did not do the same work");
  std::sort(ratios.begin(), ratios.end());
  state.counters["ratio"] = ratios[ratios.size() / 2];
  state.counters["ratio_q1"] = ratios[ratios.size() / 4];
  state.counters["ratio_q3"] = ratios[3 * ratios.size() / 4];
  state.SetItemsProcessed(state.iterations() * steps);
}

}  // namespace
}  // namespace rollmark

int main(int argc, char** argv) try {
  benchmark::Initialize(&argc, argv);
  std::vector<std::string> names(argv + 1, argv + argc);
  if (names.empty())
    names = {"pendulum-swingup", "cartpole-balance", "cartpole-swingup", "arm-reach"};
  for (const std::string& name : names) {
    for (const int threads : {1, 2}) {
      const auto run = [task = rollmark::Catalog().Load(name), threads](benchmark::State& state) {
        rollmark::WithThreads(threads, [&] { rollmark::Compare(state, task, threads); });
      };
      benchmark::RegisterBenchmark(fmt::format("{}/threads:{}", name, threads).c_str(), run)
          ->Iterations(rollmark::kRounds)
          ->UseManualTime()
          ->Unit(benchmark::kMillisecond);
    }
  }
  benchmark::RunSpecifiedBenchmarks();
  return 0;
} catch (const std::exception& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 2;
}
