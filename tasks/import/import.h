// From someone's MJCF or URDF to a task that works: hold a pose, from starts nearby.
#pragma once

#include <filesystem>
#include <string>

#include "rollmark/envs/reading/reading.h"

namespace rollmark {

struct Import {
  std::string model;  ///< A file, or an outside model's name.
  std::filesystem::path folder;
  bool floating = false;  ///< Give the robot a free base over a floor.
  Packages packages;
};

struct Imported {
  std::filesystem::path file;
  Notes notes;  ///< Each repair. The file has them too.
};

/// Writes `folder`/task.json, and nothing else.
/// @throws InputError if the model does not load or cannot move, or the file is there already.
Imported ImportModel(const Import& request);

}  // namespace rollmark
