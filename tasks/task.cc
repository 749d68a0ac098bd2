#include "rollmark/tasks/task.h"

#include <algorithm>
#include <cmath>

namespace rollmark {

std::vector<Axis> DefaultAxes() {
  return {
      {Axis::kModelError,
       "model_error",
       "share of mass, damping and friction",
       {0.1, 0.2, 0.35, 0.5}},
      {Axis::kMeasurementNoise,
       "measurement_noise",
       "m, rad, m/s or rad/s",
       {0.01, 0.02, 0.05, 0.1}},
      {Axis::kControlNoise, "control_noise", "half ranges of the control", {0.05, 0.1, 0.2, 0.4}},
      {Axis::kMotorLag, "motor_lag", "s", {0.01, 0.02, 0.05, 0.1}},
      {Axis::kDelay, "delay", "s", {0.01, 0.02, 0.05, 0.1}},
      {Axis::kPushes, "pushes", "m/s or rad/s", {0.1, 0.2, 0.5, 1}}};
}

void Task::Mount(const Robot& mounted) {
  robot = mounted;
  world.make_plant = [mounted, rules = make_rules, horizon = problem().horizon] {
    return MakeMujocoPlant(mounted, horizon, rules(*mounted.model));
  };
}

std::vector<Matrix> Task::MarkersFor(const Matrix& states, int first_step) const {
  std::vector<Matrix> all = markers;
  for (const auto& marker : commanded_markers) {
    Matrix& points = all.emplace_back(3, states.cols());
    for (int k = 0; k < states.cols(); ++k) points.col(k) = marker(first_step + k, states.col(k));
  }
  return all;
}

std::optional<double> Task::Score(double cost) const {
  if (!anchors) return std::nullopt;
  if (!std::isfinite(cost)) return 0;
  const double null = anchors->null_cost;
  const double best = anchors->best_cost;
  const double score = problem().rewards ? (null - cost) / (null - best)
                                         : (best / cost - best / null) / (1 - best / null);
  return std::clamp(score, 0.0, 2.0);
}

}  // namespace rollmark
