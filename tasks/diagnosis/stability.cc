#include "rollmark/tasks/diagnosis/stability.h"

#include <algorithm>

#include "rollmark/envs/internal/joint_limits.h"
#include "rollmark/framework/environment.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/system.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

constexpr int kWiggledEpisodes = 4;
constexpr double kWiggle = 0.3;     // As a share of the controls' scale.
constexpr double kFarOutside = 10;  // In radians, or in decimetres.
constexpr int kStepsPerKnot = 10;
constexpr int kRepeatedSteps = 25;  // Per episode.

/// Straight lines between random knots round the start's control.
PolicyPtr Wiggled(const Problem& problem, int episode) {
  const Vector size = (episode == 0 ? 0 : kWiggle) * problem.ControlScale();
  const Matrix knots =
      size.asDiagonal() * Random(episode).Normal(size.size(), 2 + problem.horizon / kStepsPerKnot);
  Matrix controls(size.size(), problem.horizon);
  for (int k = 0; k < problem.horizon; ++k) {
    const double share = static_cast<double>(k % kStepsPerKnot) / kStepsPerKnot;
    controls.col(k) = problem.start_control + (1 - share) * knots.col(k / kStepsPerKnot) +
                      share * knots.col(k / kStepsPerKnot + 1);
  }
  return std::make_shared<OpenLoopPolicy>(controls);
}

Task WithHalfTheStep(Task task) {
  ModelPtr halved(mj_copyModel(nullptr, task.robot.model.get()));
  halved->opt.timestep /= 2;
  task.robot.model = std::move(halved);
  task.robot.substeps *= 2;
  task.Mount(task.robot);
  return task;
}

std::optional<int> Overrun(const mjModel& m, const std::vector<Episode>& episodes) {
  for (int joint = 0; joint < m.njnt; ++joint) {
    const double far = m.jnt_type[joint] == mjJNT_SLIDE ? kFarOutside / 10 : kFarOutside;
    for (const Episode& episode : episodes) {
      for (const auto& x : episode.states.colwise()) {
        if (m.jnt_limited[joint] && RoomInside(m, joint, x) < -far) return joint;
      }
    }
  }
  return std::nullopt;
}

int LargestAt(const mjModel& m, VectorIn speeds) {
  Index dof = 0;
  speeds.cwiseAbs().maxCoeff(&dof);
  return m.dof_jntid[dof];
}

}  // namespace

Stability ProbeStability(const Task& task) {
  const Problem& problem = task.problem();
  const mjModel& m = *task.robot.model;
  Simulator simulator(task.world);
  Meter meter(kLargestBudget);
  Stability found{.episodes = Environment(simulator, meter, Random())
                                  .Rollouts({.count = 1 + kWiggledEpisodes,
                                             .policy = [&](int i) { return Wiggled(problem, i); },
                                             .record = true})};
  for (const Episode& episode : found.episodes) {
    if (!episode.diverged()) continue;
    found.divergence = episode.reason;
    found.error = kInfinity;
    found.joint = LargestAt(m, episode.states.col(episode.steps).segment(m.nq, m.nv));
    return found;
  }

  found.overrun = Overrun(m, found.episodes);
  const Task finer = WithHalfTheStep(task);
  // A delay that is no whole number of steps can need a longer line there, and cannot be compared.
  if (RestProblem(finer.robot, 1).space.size() != RestProblem(task.robot, 1).space.size())
    return found;
  Simulator fine_simulator(finer.world);
  System coarse(simulator, meter, Random());
  System fine(fine_simulator, meter, Random());
  double motion = 1e-9;
  Vector speed_errors = Vector::Zero(m.nv);
  for (const Episode& episode : found.episodes) {
    for (int k = 0; k < episode.steps; k += 1 + episode.steps / kRepeatedSteps) {
      const Vector next = coarse.Step(k, episode.states.col(k), episode.controls.col(k)).x;
      const Vector error = problem.space.Difference(
          fine.Step(k, episode.states.col(k), episode.controls.col(k)).x, next);
      found.error += error.allFinite() ? error.norm() : kInfinity;
      if (error.allFinite()) speed_errors += error.segment(m.nv, m.nv).cwiseAbs();
      motion += problem.space.Difference(next, episode.states.col(k)).norm();
    }
  }
  found.error /= motion;
  found.joint = LargestAt(m, speed_errors);
  return found;
}

}  // namespace rollmark
