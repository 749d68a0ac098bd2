#pragma once

#include <filesystem>
#include <string>

namespace rollmark {

/// Writes `folder`/task.json: hold the model's first keyframe, or its rest pose, from starts
/// nearby. `model` is an MJCF or URDF file, or an outside model's name. Returns the file's path.
/// @throws InputError if the model does not load or cannot move, or the file is there already.
std::filesystem::path WriteHoldTask(const std::string& model, const std::filesystem::path& folder);

}  // namespace rollmark
