#include "rollmark/leaderboards/run/robustness.h"

#include <algorithm>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// A task that is not random has one test episode, which is too few once it is disturbed at random.
constexpr int kRandomEpisodes = 10;

/// `random` draws the model's errors. Noise and pushes come from the episode's own streams.
World Disturbed(Task task, Axis::Kind kind, double level, const Random& random, bool thorough) {
  Problem& problem = task.world.problem;
  Faults& faults = task.world.faults;
  switch (kind) {
    case Axis::kModelError:
      task.robot.model = WithErrors(*task.robot.model, level, random, thorough);
      task.Mount(task.robot);
      break;
    case Axis::kMeasurementNoise:
      problem.measurement_noise =
          (problem.measurement_noise.array().square() + Square(level)).sqrt();
      problem.measurement_noise.tail(problem.space.layout().added()).setZero();
      break;
    case Axis::kControlNoise:
      problem.control_noise += problem.period * (level * problem.ControlScale()).cwiseAbs2();
      break;
    case Axis::kMotorLag:
      faults.motor_lag = level;
      break;
    case Axis::kDelay:
      faults.delay = level;
      break;
    case Axis::kPushes:
      const int nv = problem.space.layout().nv;
      faults.pushes = {.interval = (problem.horizon + 3) / 4,
                       .size = Vector::Zero(problem.space.tangent_size())};
      faults.pushes.size.segment(nv, nv).setConstant(level);
  }
  return task.world;
}

double MeanCost(const Task& task, const Player& player, EpisodeSet set, Axis::Kind kind,
                double level, bool thorough) {
  if (!task.problem().stochastic() && kind != Axis::kMotorLag && kind != Axis::kDelay) {
    set.count = kRandomEpisodes;
  }
  Vector costs(set.count);
  const auto play = [&](int64_t i) {
    const World world = Disturbed(task, kind, level, set.random.Fork(i).Fork("model"), thorough);
    Simulator simulator(world);
    try {
      costs[i] =
          Play(simulator, player, set, static_cast<int>(i), world.problem.horizon).episode.cost;
    } catch (const Interrupted&) {
      throw;
    } catch (const std::runtime_error&) {
      costs[i] = kInfinity;
    }
  };
  ParallelFor(set.count, play, player.plays_alone() ? set.count : 1);
  return costs.mean();
}

}  // namespace

bool HasRobustness(const Task& task) { return task.robot.model && task.anchors; }

Robustness SweepAxes(const Task& task, Player player, const EpisodeSet& set, Engine engine,
                     bool thorough) {
  Require(HasRobustness(task), "robustness needs a MuJoCo task with anchors");
  Simulator nominal(task.world, player.plans ? engine : Engine::kMujoco);
  player.model = &nominal;
  const auto varied = [&](bool all) {
    return ModelHash(*WithErrors(*task.robot.model, 0.5, Random(), all));
  };
  Robustness robustness{.thorough = thorough && varied(true) != varied(false)};
  for (const Axis& axis : task.axes) {
    Robustness::Curve curve{.axis = axis.name, .unit = axis.unit, .levels = axis.levels};
    double sum = 0;
    for (const double level : axis.levels) {
      const double cost =
          player.policy ? MeanCost(task, player, set, axis.kind, level, thorough) : kInfinity;
      sum += curve.scores.emplace_back(task.Score(cost).value());
    }
    robustness.score += sum / static_cast<double>(axis.levels.size() * task.axes.size());
    robustness.curves.push_back(std::move(curve));
  }
  return robustness;
}

}  // namespace rollmark
