#pragma once

#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

std::vector<std::string> RobotTaskKeys();

/// Reads the task file of a MuJoCo model. The caller has checked its keys, and loaded `model`.
Task ReadRobotTask(const Node& root, ModelPtr model);

}  // namespace rollmark
