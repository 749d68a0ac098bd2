// Gives libFuzzer's bytes to the loader that $LOADER names. Any end but success or an InputError is
// a fault. scripts/fuzz runs it, in a folder that has the models, and the task of the policies.
#include <cstdlib>
#include <fstream>
#include <nlohmann/json.hpp>

#include "rollmark/agents/builtin.h"
#include "rollmark/leaderboards/board/field.h"
#include "rollmark/leaderboards/results/controls_file.h"
#include "rollmark/leaderboards/results/policy_file.h"
#include "rollmark/leaderboards/run/entry.h"

namespace rollmark {
namespace {

void Load(const std::string& loader, const std::string& file) {
  static const Catalog catalog;
  static const Registry registry = BuiltinAgents();
  static const Task pendulum = catalog.Load("task.json");
  static const Task arm = catalog.Load("arm-reach");
  if (loader == "task") {
    catalog.Open(file);
  } else if (loader == "entry") {
    FindEntry(registry, file);
  } else if (loader == "controls") {
    ReadControls(file, std::filesystem::file_size(file) % 2 == 0 ? pendulum : arm);
  } else if (loader == "scores") {
    const Field field(ReadScoredRuns({file}), {});
  } else if (loader == "policy") {
    const StoredPolicy stored = ReadPolicy(file);
    const Player player{.policy = registry.LoadPolicy(stored.policy, pendulum.problem()),
                        .plans = stored.plans};
    Simulator simulator(pendulum.world);
    if (!player.plans) Play(simulator, player, TestSet(pendulum), 0, 2);
  } else {
    throw std::invalid_argument("LOADER must be task, entry, controls, scores or policy");
  }
}

}  // namespace
}  // namespace rollmark

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  const char* loader = std::getenv("LOADER");
  const std::string file = "./input.policy";  // Only policies are told by their extension.
  std::ofstream(file, std::ios::binary) << std::string_view(data, size);
  try {
    rollmark::Load(loader == nullptr ? "" : loader, file);
  } catch (const rollmark::InputError&) {
    return 0;
  }
  return 0;
}
