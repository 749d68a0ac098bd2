#pragma once

#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

std::vector<std::string> GymTaskKeys();

/// Reads a task file whose key `gymnasium` names one of Gymnasium's MuJoCo v5 environments, which
/// gives it its starts, reward, termination and observation. The caller has checked the file's
/// keys, and loaded `model`.
Task ReadGymTask(const Node& root, ModelPtr model);

}  // namespace rollmark
