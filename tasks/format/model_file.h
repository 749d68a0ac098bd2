#pragma once

#include <filesystem>
#include <string>

#include "rollmark/tasks/format/model_edits.h"

namespace rollmark {

/// The file of an outside model (see assets.h), or of one from `folder`.
std::filesystem::path ModelPath(const std::string& name, const std::filesystem::path& folder);

/// Makes the edits in `spec`, and compiles it. `name` is for messages.
/// @throws InputError
ModelPtr CompileEdited(mjSpec& spec, const std::string& name, const ModelEdits& edits,
                       Notes& notes);

/// The name by which edits know each of a model's bodies or joints.
std::vector<std::string> EditNames(const mjSpec& spec, mjtObj kind);
std::string EditName(const mjModel& model, mjtObj kind, int id);

/// The principal moments of the inertia that a body states, largest first. `turn` gets the
/// orientation of their axes in the frame in which it states them.
std::array<double, 3> PrincipalMoments(const mjsBody& body, std::array<double, 4>& turn);

/// Loads the model that a task file names. A built-in task's lies among the embedded files.
/// `prepare` may change it before the file's own edits.
ModelPtr ReadModel(const Node& root, bool builtin, void (*prepare)(mjSpec&) = nullptr);

}  // namespace rollmark
