// What each number of a state, an observation and a control is, in words and with its unit.
#pragma once

#include <string>
#include <vector>

#include "rollmark/tasks/task.h"

namespace rollmark {

/// What follows the model's own activations: its delay lines, and then what the task carries.
std::vector<std::string> DelayedCoordinates(const Robot& robot);
std::vector<std::string> CarriedCoordinates(const Task& task);

// `known` is the task's problem, or that of release 0.1, which had no delay lines.
std::vector<std::string> StateNames(const Task& task, const Problem& known);
std::vector<std::string> ObservationNames(const Task& task);
std::vector<std::string> ControlNames(const Task& task);

}  // namespace rollmark
