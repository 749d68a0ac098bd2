#pragma once

#include <functional>
#include <string>
#include <vector>

#include "rollmark/framework/internal/engine_choice.h"
#include "rollmark/framework/registry.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

struct CalibrationSettings {
  std::vector<std::string> agents;     ///< Names or entry files; empty for the usual ones.
  int64_t budget = 0;                  ///< For each search; 0 for the task's.
  Engine engine = Engine::kAutomatic;  ///< For the search. MuJoCo measures what it finds.
  std::function<void(const std::string&)> tell;
};

/// Measures a task's anchors on its test set. The search is global before it is local: agents of
/// every family each propose a policy, and the best of them do so again in a long run. Without
/// noise, each test episode's best trajectories are then polished by ILQC and SQP. With noise, the
/// best policy stands. A finite MDP is solved exactly. A lower best cost stays if the task has not
/// changed since it was found.
/// @throws std::runtime_error if doing nothing diverges, or nothing found is better.
Anchors Calibrate(const Registry& registry, const Task& task, const CalibrationSettings& settings);

/// Says on standard error if the task has changed since it was calibrated.
void WarnOfStaleAnchors(const Task& task);

}  // namespace rollmark
