#pragma once

#include <filesystem>
#include <string>

#include "rollmark/leaderboards/run/evaluation.h"

namespace rollmark {

/// Reads a CSV file with a row per step, and returns a column per step. Rows of text above the
/// numbers are titles, and the last of them a header. A header that names the actuators, or has
/// columns control_0, control_1 and so on, picks the columns; else there must be one per control.
/// @throws InputError naming the line and the value.
Matrix ReadControls(const std::filesystem::path& path, const Task& task);

/// A row per state: step, time, qpos, qvel, act, and the control and cost of the step from there.
/// The last row has no control, and the final cost. ReadControls reads it back.
std::string TrajectoryCsv(const Task& task, const Playback& playback);

}  // namespace rollmark
