#pragma once

#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

std::vector<std::string> ControlSuiteTaskKeys();

/// Reads a task file whose key `control_suite` names a task of the DeepMind Control Suite, which
/// gives it its period, starts, reward and observation.
Task ReadControlSuiteTask(const Node& root, bool builtin);

}  // namespace rollmark
