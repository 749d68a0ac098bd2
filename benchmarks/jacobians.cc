// Forward-difference Jacobians along a trajectory, beside mjd_transitionFD chained over the period
// on one thread. `ratio` is our speed over the engine's; ours include the cost's derivatives.
// `error` and `their_error` are the median relative errors against the engine's centred
// differences.
#include <algorithm>
#include <cmath>

#include "rollmark/benchmarks/ratios.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/system.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

constexpr int kStages = 24;
constexpr double kLargestError = 1e-3;  // Above that of the engine's own forward differences.

/// [A B] for each column of `states`.
std::vector<Matrix> Chained(const Robot& robot, mjData* d, const Matrix& states,
                            const Matrix& controls, bool centred) {
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const mjModel* m = robot.model.get();
  const Index n = 2 * m->nv + m->na;
  Rows A(n, n);
  Rows B(n, m->nu);
  std::vector<Matrix> jacobians;
  for (Index k = 0; k < states.cols(); ++k) {
    mj_setState(m, d, states.col(k).data(),
                mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT | mjSTATE_WARMSTART);
    mj_setState(m, d, controls.col(k).data(), mjSTATE_CTRL);
    Matrix& jacobian = jacobians.emplace_back(n, n + m->nu);
    for (int i = 0; i < robot.substeps; ++i) {
      if (i > 0) mj_step(m, d);
      mjd_transitionFD(m, d, 1e-6, centred, A.data(), B.data(), nullptr, nullptr);
      if (i == 0) {
        jacobian << A, B;
      } else {
        jacobian = A * jacobian;
        jacobian.rightCols(m->nu) += B;
      }
    }
  }
  return jacobians;
}

double MedianError(const std::vector<Matrix>& found, const std::vector<Matrix>& truth) {
  std::vector<double> errors(truth.size());
  for (size_t k = 0; k < truth.size(); ++k)
    errors[k] = (found[k] - truth[k]).norm() / truth[k].norm();
  const auto is_finite = [](double error) { return std::isfinite(error); };
  Require(std::all_of(errors.begin(), errors.end(), is_finite), "a Jacobian is not finite");
  std::sort(errors.begin(), errors.end());
  return errors[errors.size() / 2];
}

void BesideTheEngine(benchmark::State& state, const Task& task, Engine engine) {
  const Problem& problem = task.problem();
  Simulator simulator(task.world, engine);
  Meter meter(kLargestBudget);
  System system(simulator, meter, Random());
  const int steps = problem.horizon / kStages * kStages;
  Matrix jitter =
      0.05 * problem.ControlScale().asDiagonal() * Random().Normal(problem.control_size(), steps);
  jitter.colwise() += problem.start_control;
  const Episode episode =
      system.Rollout(std::make_shared<OpenLoopPolicy>(jitter), {.x = problem.start}, steps);
  const auto spread = Eigen::seqN(episode.steps / kStages - 1, kStages, episode.steps / kStages);
  const Matrix states = episode.states(Eigen::all, spread);
  const Matrix controls = episode.controls(Eigen::all, spread);

  const DataPtr data = MakeData(*task.robot.model);
  std::vector<Matrix> theirs;
  std::vector<Stage> stages;
  ReportRatio(state, [&] {
    const double seconds = Seconds(
        [&] { theirs = Chained(task.robot, data.get(), states, controls, /*centred=*/false); });
    return seconds /
           Seconds([&] { stages = system.Linearize(states, controls, 0, Differences::kForward); });
  });
  std::vector<Matrix> ours = theirs;
  for (int k = 0; k < kStages; ++k) ours[k] << stages[k].A, stages[k].B;
  mjModel* exact = mj_copyModel(nullptr, task.robot.model.get());
  exact->opt.tolerance = 1e-15;
  const std::vector<Matrix> truth =
      Chained({.model = ModelPtr(exact), .substeps = task.robot.substeps}, data.get(), states,
              controls, /*centred=*/true);
  state.counters["error"] = MedianError(ours, truth);
  Require(state.counters["error"] < kLargestError, "our Jacobians are not the engine's");
  state.counters["their_error"] = MedianError(theirs, truth);
}

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): as Google Benchmark's own macros do.
const bool kJacobiansRegistered = [] {
  for (const char* task : {"go1-walk", "g1-balance", "humanoid.json", "panda-reach"}) {
    for (const int threads : {1, 2}) {
      Register(std::string("jacobians/") + task, threads, 7, [=](benchmark::State& state) {
        BesideTheEngine(state, BenchmarkTask(task), Engine::kMujoco);
      });
    }
    Register(std::string("simd/jacobians/") + task, 1, 7, [=](benchmark::State& state) {
      BesideTheEngine(state, BenchmarkTask(task), Engine::kSimd);
    });
  }
  return true;
}();

}  // namespace
}  // namespace rollmark
