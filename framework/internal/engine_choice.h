// Which engine moves the robot while an agent trains or plans. MuJoCo plays every test episode.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace rollmark {

struct World;

enum class Engine : uint8_t {
  kAutomatic,
  kMujoco,  ///< Or whatever else the task's plant is.
  kSimd,
};

/// In the order of Engine.
std::vector<std::string> EngineNames();
const char* EngineName(Engine engine);
/// @throws InputError on another name.
Engine ParseEngine(std::string_view name);

struct EngineChoice {
  Engine engine;       ///< Never the automatic one.
  std::string reason;  ///< Why the automatic choice is not the SIMD engine.
};

/// The choice depends on the task alone, so it is the same on every machine.
/// @throws InputError if the SIMD engine is asked for and does not take the task.
EngineChoice ChooseEngine(const World& world, Engine asked);

}  // namespace rollmark
