#pragma once

#include <filesystem>

#include "rollmark/tasks/task.h"

namespace rollmark {

/// Reads a CSV file with a row per step, and returns a column per step. Rows of text above the
/// numbers are titles, and the last of them a header. A header that names the actuators, or has
/// columns control_0, control_1 and so on, picks the columns; else there must be one per control.
/// A column of times or steps has to fit the control period.
/// @throws InputError naming the line and the value.
Matrix ReadControls(const std::filesystem::path& path, const Task& task);

}  // namespace rollmark
