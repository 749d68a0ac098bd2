#pragma once

#include <mujoco/mujoco.h>

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <string_view>

namespace rollmark {

struct EngineDeleter {
  void operator()(mjModel* model) const { mj_deleteModel(model); }
  void operator()(mjData* data) const { mj_deleteData(data); }
  void operator()(mjSpec* spec) const { mj_deleteSpec(spec); }
};
using ModelPtr = std::unique_ptr<mjModel, EngineDeleter>;
using DataPtr = std::unique_ptr<mjData, EngineDeleter>;
using SpecPtr = std::unique_ptr<mjSpec, EngineDeleter>;

/// Parses an MJCF or URDF file, in UTF-8, UTF-16, UTF-32 or Windows-1252.
/// It finds the meshes, and reads those that the engine cannot.
/// @throws InputError with the engine's message, or naming a mesh that is missing.
SpecPtr ParseModelFile(const std::filesystem::path& path);
/// The same for the file `name` among `files` in memory, which it may include.
SpecPtr ParseModel(const std::string& name, const std::map<std::string, std::string_view>& files);

/// Compiles a model and makes it repeatable: no automatic reset, and no sleep.
/// @throws InputError if it does not compile, or keeps state that a snapshot cannot hold.
ModelPtr Compile(mjSpec& spec, const std::string& name);

/// @throws std::runtime_error if the engine has no memory for it.
DataPtr MakeData(const mjModel& model);

/// A hash of the compiled model, which covers its includes and meshes.
std::string ModelHash(const mjModel& model);

}  // namespace rollmark
