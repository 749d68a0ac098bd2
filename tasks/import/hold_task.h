// The text of a task that holds a pose.
#pragma once

#include <string>

#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/tasks/format/model_edits.h"

namespace rollmark {

struct HoldTask {
  std::string name;
  std::string model;  ///< As the file names it.
  ModelEdits edits;
  Notes notes;
  double period = 0;
  int keyframe = -1;
  Vector qpos, act, start_control, goal_control;
  Vector noise;  ///< Per degree of freedom.

  /// `m` is the model with the edits. What it would give by default is left out.
  std::string Text(const mjModel& m) const;
};

}  // namespace rollmark
