#include "rollmark/tasks/import/task_template.h"

#include <algorithm>
#include <cmath>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_file.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/assets.h"
#include "rollmark/tasks/format/model_file.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

constexpr double kUsualPeriod = 0.02;
constexpr int kSteps = 100;

/// One number if all are equal.
std::string OneOrEach(const Vector& values) {
  std::vector<std::string> words;
  for (const double value : values) words.push_back(fmt::format("{:.3g}", value));
  if (std::count(words.begin(), words.end(), words.front()) == std::ssize(words))
    return words.front();
  return fmt::format("[{}]", Join(words));
}

/// A free body stays where it is, so that it does not start inside the ground, unless it is all
/// there is.
Vector StartNoise(const mjModel& m) {
  Vector noise = Vector::Zero(m.nv);
  for (Index dof = 0; dof < m.nv; ++dof) {
    const Index joint = m.dof_jntid[dof];
    if (m.jnt_type[joint] == mjJNT_FREE) continue;
    noise[dof] = m.jnt_type[joint] == mjJNT_SLIDE ? 0.02 : 0.1;
    if (m.jnt_limited[joint])
      noise[dof] = std::min(noise[dof], (m.jnt_range[2 * joint + 1] - m.jnt_range[2 * joint]) / 20);
  }
  if (noise.isZero(0)) noise.setConstant(0.02);
  return noise;
}

std::string HoldTask(const Robot& robot, const std::string& name, const std::string& model,
                     bool add_motors) {
  const mjModel& m = *robot.model;
  const Problem problem = RestProblem(robot, kSteps);
  const std::vector<std::string> keys = ObjectNames(m, mjOBJ_KEY, m.nkey);
  const bool has_key = !keys.empty() && !keys[0].empty();
  const std::string pose = has_key ? fmt::format(R"("keyframe": {})", Quoted(keys[0])) : "";
  return fmt::format(
      R"({{
  "format": 1,
  "name": {name},
  "description": "Hold the pose",
  "model": {model},{motors}
  "control_period": {period:.12g},
  "duration": {duration:.12g},
  "start": {{{pose}{comma}"qpos_noise": {noise}}},
  "goal": {{{pose}}},
  "cost": [
    {{"name": "pose", "residual": "joint_position", "weight": 10, "final_weight": 10}},
    {{"name": "speed", "residual": "joint_velocity", "weight": 0.1}},
    {{"name": "effort", "residual": "control", "weight": {effort}}}
  ],
  "budget": {budget},
  "episodes": 10
}}
)",
      fmt::arg("name", Quoted(name)), fmt::arg("model", Quoted(model)),
      fmt::arg("motors", add_motors ? "\n  \"add_motors\": true," : ""),
      fmt::arg("period", problem.period), fmt::arg("duration", problem.duration()),
      fmt::arg("pose", pose), fmt::arg("comma", has_key ? ", " : ""),
      fmt::arg("noise", OneOrEach(StartNoise(m))),
      fmt::arg("effort", OneOrEach(problem.ControlScale().cwiseAbs2().cwiseInverse())),
      fmt::arg("budget", m.nv <= 6 ? 500'000 : 100'000));
}

}  // namespace

fs::path WriteHoldTask(const std::string& model, const fs::path& folder) {
  fs::path file = folder / "task.json";
  std::error_code ignored;
  if (fs::exists(file, ignored))
    throw InputError("{} is there already; move it, or choose another folder", file.string());
  ModelPtr loaded = LoadModel(model, {});
  if (loaded->nv == 0)
    throw InputError("{}: the model has no joints, so there is nothing to control", model);
  const bool add_motors = loaded->nu == 0;
  if (add_motors) loaded = LoadModel(model, {}, {.add_motors = true});
  const int substeps =
      std::max(1, static_cast<int>(std::lrint(kUsualPeriod / loaded->opt.timestep)));

  RequireWritableFolder(folder);
  const std::string reference =
      IsOutsideModel(model) ? model : fs::relative(model, folder).string();
  const std::string name = fs::canonical(folder).filename();
  WriteAtomically(file, HoldTask({.model = std::move(loaded), .substeps = substeps},
                                 name.empty() ? "hold" : name, reference, add_motors));
  return file;
}

}  // namespace rollmark
