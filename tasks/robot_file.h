#pragma once

#include "rollmark/tasks/json_file.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

std::vector<std::string> RobotTaskKeys();

/// Reads the task file of a MuJoCo model. The caller has checked its keys, and loaded `model`.
Task ReadRobotTask(const Node& root, ModelPtr model);

/// Reads what has the form of a task's `start` or `goal` into `x` and `u`, and returns the id of
/// its keyframe, or -1. The caller checks for unknown keys.
int ReadPose(const Node& node, const mjModel& model, const Problem& problem, Vector& x, Vector& u);

}  // namespace rollmark
