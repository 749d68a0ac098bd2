#include "rollmark/tasks/format/model_file.h"

#include <algorithm>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/format/assets.h"
#include "rollmark/tasks/format/embedded.h"

namespace rollmark {
namespace {

/// The joint's own limit on effort if it has one. Else enough to lift what it carries twice over,
/// in any pose, and to accelerate it briskly.
double MotorStrength(const mjModel& m, Index joint, Index dof) {
  if (m.jnt_actfrclimited[joint])
    return std::max(-m.jnt_actfrcrange[2 * joint], m.jnt_actfrcrange[2 * joint + 1]);
  const double mass = m.body_subtreemass[m.jnt_bodyid[joint]];
  const double inertia = m.dof_M0[dof];
  const double lever = m.jnt_type[joint] == mjJNT_SLIDE ? 1 : std::sqrt(inertia / mass);
  return 2 * mass * mju_norm3(m.opt.gravity) * lever + 10 * inertia;
}

/// A lone free body has no other joints, and gets its motors on the free one.
void AddMotors(const mjModel& m, mjSpec& spec) {
  const bool only_free =
      std::all_of(m.jnt_type, m.jnt_type + m.njnt, [](int type) { return type == mjJNT_FREE; });
  for (mjsElement* element = mjs_firstElement(&spec, mjOBJ_JOINT); element != nullptr;
       element = mjs_nextElement(&spec, element)) {
    const int joint = mjs_getId(element);
    if (m.jnt_type[joint] == mjJNT_FREE && !only_free) continue;
    std::string name = mjs_getString(mjs_getName(element));
    if (name.empty()) mjs_setName(element, (name = fmt::format("joint_{}", joint)).c_str());
    const int axes = VelocityCount(m, joint);
    for (int axis = 0; axis < axes; ++axis) {
      mjsActuator* motor = mjs_addActuator(&spec, nullptr);
      mjs_setToMotor(motor);
      mjs_setName(motor->element, (axes == 1 ? name : fmt::format("{}_{}", name, axis)).c_str());
      mjs_setString(motor->target, name.c_str());
      motor->trntype = mjTRN_JOINT;
      for (int i = 0; i < 6; ++i) motor->gear[i] = i == axis ? 1 : 0;
      motor->ctrllimited = mjLIMITED_TRUE;
      motor->ctrlrange[1] = MotorStrength(m, joint, m.jnt_dofadr[joint] + axis);
      motor->ctrlrange[0] = -motor->ctrlrange[1];
    }
  }
}

ModelPtr CompileWith(mjSpec& spec, const std::string& name, const ModelEdits& edits) {
  if (edits.timestep > 0) spec.option.timestep = edits.timestep;
  ModelPtr model = Compile(spec, name);
  if (!edits.add_motors) return model;
  if (model->nu > 0) throw InputError("{}: add_motors is for a model without actuators", name);
  AddMotors(*model, spec);
  return Compile(spec, name);
}

}  // namespace

ModelPtr LoadModel(const std::string& name, const std::filesystem::path& folder,
                   const ModelEdits& edits) {
  const std::filesystem::path path = IsOutsideModel(name) ? FetchModel(name) : folder / name;
  return CompileWith(*ParseModelFile(path), path, edits);
}

ModelPtr ReadModel(const Node& root, bool builtin) {
  const std::string name = root["model"].Text();
  const ModelEdits edits{.add_motors = root.Has("add_motors") && root["add_motors"].Flag(),
                         .timestep = root.Has("timestep") ? root["timestep"].Positive() : 0};
  try {
    if (builtin && !IsOutsideModel(name))
      return CompileWith(*ParseModel(name, EmbeddedFiles()), name, edits);
    return LoadModel(name, std::filesystem::path(root.file()).parent_path(), edits);
  } catch (const InputError& error) {
    root["model"].Fail("{}", error.what());
  }
}

}  // namespace rollmark
