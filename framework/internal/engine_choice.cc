#include "rollmark/framework/internal/engine_choice.h"

#include <algorithm>
#include <array>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/internal/worker.h"

namespace rollmark {
namespace {

constexpr std::array kEngineNames = {"auto", "mujoco", "simd"};

/// Enough to tell a state that MuJoCo has to take over for good from an exact start.
constexpr int kTrialSteps = 8;

/// Then the SIMD engine would only add its time to MuJoCo's.
bool MujocoAlwaysTakesOver(const World& world) {
  Worker worker(world, Engine::kSimd);
  Cursor cursor;
  worker.Begin(Random(), cursor);
  const Episode episode = worker.Play(OpenLoopPolicy(world.problem.start_control), kTrialSteps,
                                      /*record=*/false, cursor);
  return episode.steps > 1 && worker.dynamics().tally().by_plant == episode.steps;
}

}  // namespace

std::vector<std::string> EngineNames() { return {kEngineNames.begin(), kEngineNames.end()}; }

const char* EngineName(Engine engine) { return kEngineNames.at(static_cast<size_t>(engine)); }

Engine ParseEngine(std::string_view name) {
  const auto* found = std::find(kEngineNames.begin(), kEngineNames.end(), name);
  if (found == kEngineNames.end()) {
    throw InputError("there is no engine '{}'; the choices are auto, mujoco and simd", name);
  }
  return static_cast<Engine>(found - kEngineNames.begin());
}

EngineChoice ChooseEngine(const World& world, Engine asked) {
  if (asked == Engine::kMujoco) return {.engine = asked};
  if (std::string obstacle; world.make_plant()->MakePack(obstacle) == nullptr) {
    const std::string reason = "the SIMD engine does not take " + obstacle;
    if (asked == Engine::kSimd) throw InputError("{}; use the engine auto or mujoco", reason);
    return {.engine = Engine::kMujoco, .reason = reason};
  }
  if (asked == Engine::kAutomatic && MujocoAlwaysTakesOver(world)) {
    return {.engine = Engine::kMujoco,
            .reason =
                "MuJoCo would have to take over every step from the start, for one of the causes "
                "in docs/simd.md"};
  }
  return {.engine = Engine::kSimd};
}

}  // namespace rollmark
