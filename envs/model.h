#pragma once

#include <mujoco/mujoco.h>

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "rollmark/framework/random.h"
#include "rollmark/framework/state_space.h"

namespace rollmark {

struct EngineDeleter {
  void operator()(mjModel* model) const { mj_deleteModel(model); }
  void operator()(mjData* data) const { mj_deleteData(data); }
  void operator()(mjSpec* spec) const { mj_deleteSpec(spec); }
};
using ModelPtr = std::unique_ptr<mjModel, EngineDeleter>;
using DataPtr = std::unique_ptr<mjData, EngineDeleter>;
using SpecPtr = std::unique_ptr<mjSpec, EngineDeleter>;

/// Parses an MJCF or URDF file, in any encoding that ReadText takes.
/// @throws InputError with the engine's message.
SpecPtr ParseModelFile(const std::filesystem::path& path);
/// The same for the file `name` among `files` in memory, which it may include.
SpecPtr ParseModel(const std::string& name, const std::map<std::string, std::string_view>& files);

/// Compiles a model and makes it repeatable: no automatic reset, and no sleep.
/// @throws InputError if it does not compile, or keeps state that a snapshot cannot hold.
ModelPtr Compile(mjSpec& spec, const std::string& name);

/// @throws std::runtime_error if the engine has no memory for it.
DataPtr MakeData(const mjModel& model);

/// Returns a copy in which each body's mass, each joint's damping and the friction are off by a
/// uniform share of up to ±`error`.
ModelPtr WithErrors(const mjModel& model, double error, Random random);

/// A hash of the compiled model, which covers its includes and meshes.
std::string ModelHash(const mjModel& model);

/// The names of all objects of one type, by id; empty where one has none.
std::vector<std::string> ObjectNames(const mjModel& model, mjtObj type, mjtSize count);

/// How many entries of qpos and of qvel a joint has.
int PositionCount(const mjModel& model, int joint);
int VelocityCount(const mjModel& model, int joint);

/// Where a joint's quaternion starts among its positions, or -1.
int QuaternionOffset(const mjModel& model, int joint);

/// The visible part of the model's states; the caller adds `hidden` and `angles`.
StateSpace::Layout VisibleLayout(const mjModel& model);

}  // namespace rollmark
