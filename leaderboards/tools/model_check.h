// The checks of a task that need only its model and its poses.
#pragma once

#include <vector>

#include "rollmark/leaderboards/tools/task_check.h"

namespace rollmark {

/// A finding on each of limits, loops, overlaps, motors and sensors, where there is something to
/// say.
std::vector<Finding> CheckModel(const Task& task);

/// What makes the dynamics kink in a state: a contact, a limit, dry friction or an equality, by
/// name. Empty if nothing does.
std::string KinksAt(const Task& task, VectorIn x);

}  // namespace rollmark
