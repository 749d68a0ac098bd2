#include "rollmark/tasks/import/hold_task.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

constexpr int kHoldSteps = 100;
/// Stiff contacts need this many for a pose to be an equilibrium still.
constexpr int kPoseDigits = 10;

std::vector<std::string> Words(VectorIn values, int digits) {
  std::vector<std::string> words;
  for (const double value : values)
    words.push_back(std::abs(value) < 1e-13 ? "0" : fmt::format("{:.{}g}", value, digits));
  return words;
}

/// One number if all are equal.
std::string OneOrEach(VectorIn values) {
  const std::vector<std::string> words = Words(values, 3);
  if (std::count(words.begin(), words.end(), words.front()) == std::ssize(words))
    return words.front();
  return fmt::format("[{}]", Join(words));
}

std::string Object(const std::vector<std::string>& members) {
  if (members.size() <= 1) return fmt::format("{{{}}}", Join(members));
  return fmt::format("{{\n    {}\n  }}", Join(members, ",\n    "));
}

std::vector<std::string> PoseMembers(const HoldTask& task, const mjModel& m,
                                     const Vector& control) {
  const DataPtr given = MakeData(m);
  mj_resetDataKeyframe(&m, given.get(), task.keyframe);
  std::vector<std::string> members;
  const char* key = task.keyframe < 0 ? nullptr : mj_id2name(&m, mjOBJ_KEY, task.keyframe);
  if (key != nullptr) members.push_back("\"keyframe\": " + Quoted(key));
  const auto add = [&](const char* name, const Vector& values, const mjtNum* otherwise) {
    const std::vector<std::string> words = Words(values, kPoseDigits);
    if (words == Words(Vector::Map(otherwise, values.size()), kPoseDigits)) return;
    members.push_back(fmt::format("\"{}\": [{}]", name, Join(words)));
  };
  if (key == nullptr) mj_resetData(&m, given.get());
  add("qpos", task.qpos, given->qpos);
  add("qvel", Vector::Zero(m.nv), given->qvel);
  add("act", task.act, given->act);
  add("ctrl", control, given->ctrl);
  return members;
}

}  // namespace

std::string HoldTask::Text(const mjModel& m) const {
  std::string repairs;
  if (!notes.empty()) {
    std::vector<std::string> quoted(notes.size());
    std::transform(notes.begin(), notes.end(), quoted.begin(), Quoted);
    repairs = fmt::format("\n  \"notes\": [\n    {}\n  ],", Join(quoted, ",\n    "));
  }
  for (const auto& [key, json] : WriteModelEdits(edits))
    repairs += fmt::format("\n  \"{}\": {},", key, json);
  std::vector<std::string> start = PoseMembers(*this, m, start_control);
  start.push_back("\"qpos_noise\": " + OneOrEach(noise));
  Problem problem = RestProblem({.model = {std::shared_ptr<void>(), &m}}, kHoldSteps);
  problem.goal_control = goal_control;
  return fmt::format(
      R"({{
  "format": 1,
  "name": {name},
  "description": "Hold the pose",
  "model": {model},{repairs}
  "control_period": {period:.12g},
  "duration": {duration:.12g},
  "start": {start},
  "goal": {goal},
  "cost": [
    {{"name": "pose", "residual": "joint_position", "weight": 10, "final_weight": 10}},
    {{"name": "speed", "residual": "joint_velocity", "weight": 0.1}},
    {{"name": "effort", "residual": "control", "weight": {effort}}}
  ],
  "budget": {budget},
  "episodes": 20
}}
)",
      fmt::arg("name", Quoted(name)), fmt::arg("model", Quoted(model)),
      fmt::arg("repairs", repairs), fmt::arg("period", period),
      fmt::arg("duration", kHoldSteps * period), fmt::arg("start", Object(start)),
      fmt::arg("goal", Object(PoseMembers(*this, m, goal_control))),
      fmt::arg("effort", OneOrEach(problem.ControlScale().cwiseAbs2().cwiseInverse())),
      fmt::arg("budget", m.nv <= 6 ? 500'000 : 100'000));
}

}  // namespace rollmark
