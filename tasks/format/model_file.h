#pragma once

#include <filesystem>
#include <string>

#include "rollmark/envs/model.h"

namespace rollmark {

/// What a task may change in a model that it does not own.
struct ModelEdits {
  bool add_motors = false;  ///< A motor on each degree of freedom of each joint but a free one.
  double timestep = 0;      ///< Replaces the model's, if positive.
};

/// Loads an outside model (see assets.h), or a file from `folder`.
/// @throws InputError
ModelPtr LoadModel(const std::string& name, const std::filesystem::path& folder,
                   const ModelEdits& edits = {});

class Node;

/// Loads the model that a task file names. A built-in task's lies among the embedded files.
ModelPtr ReadModel(const Node& root, bool builtin);

}  // namespace rollmark
