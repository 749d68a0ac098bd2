#pragma once

#include <string>

#include "rollmark/leaderboards/run/evaluation.h"

namespace rollmark {

/// A row per state: step, time, qpos, qvel, act, and the control and cost of the step from there.
/// The last row has no control, and the final cost. ReadControls reads it back.
std::string TrajectoryCsv(const Task& task, const Playback& playback);

}  // namespace rollmark
