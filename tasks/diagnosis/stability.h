// Whether a task's simulation can be trusted at its time step. `check` and `new task` both ask.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rollmark/framework/episode.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

/// What halving the time step may change, as a share of the motion in a period.
inline constexpr double kLargestStepError = 0.25;

struct Stability {
  /// Recorded. The first does nothing, and the others wiggle the controls.
  std::vector<Episode> episodes;
  std::string divergence;  ///< Why one diverged, if so.
  double error = 0;        ///< As kLargestStepError; infinite after a divergence.
  int joint = 0;           ///< The one that is furthest off.
  /// A joint that its actuator drove right through its limit, since that is soft and the joint
  /// light.
  std::optional<int> overrun;
};

/// Plays a few episodes, and repeats steps of them with half the time step.
Stability ProbeStability(const Task& task);

}  // namespace rollmark
