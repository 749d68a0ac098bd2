#include "rollmark/tasks/format/model_file.h"

#include <algorithm>
#include <climits>
#include <cmath>

#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/assets.h"
#include "rollmark/tasks/format/embedded.h"

namespace rollmark {
namespace {

std::string NumberedName(mjtObj kind, size_t id) {
  return fmt::format("{}_{}", mju_type2Str(kind), id);
}

/// The element that the key `key` calls `name`, which gets that name if it had none.
mjsElement* Named(mjSpec& spec, mjtObj kind, const std::string& name, const char* key) {
  if (mjsElement* element = mjs_findElement(&spec, kind, name.c_str())) return element;
  const std::vector<std::string> names = EditNames(spec, kind);
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end())
    throw InputError("{}: {}", key, UnknownName(mju_type2Str(kind), name, names));
  mjsElement* element = ElementsOf(spec, kind).at(found - names.begin());
  mjs_setName(element, name.c_str());
  return element;
}

/// The base is the one child of the world that has joints below it.
void Float(mjSpec& spec) {
  const mjsBody* world = mjs_findBody(&spec, "world");
  std::vector<mjsBody*> children;
  std::vector<mjsBody*> bases;
  for (mjsElement* child = mjs_firstChild(world, mjOBJ_BODY, 0); child != nullptr;
       child = mjs_nextChild(world, child, 0)) {
    children.push_back(mjs_asBody(child));
    if (mjs_firstChild(children.back(), mjOBJ_JOINT, 1) != nullptr)
      bases.push_back(children.back());
  }
  if (bases.empty()) bases = children;
  if (bases.size() != 1)
    throw InputError("floating: the world has to carry one robot, not {}", bases.size());
  if (mjsElement* joint = mjs_firstChild(bases[0], mjOBJ_JOINT, 0)) {
    if (mjs_asJoint(joint)->type == mjJNT_FREE) return;
    throw InputError(
        "floating: the joint '{}' ties the robot to the world itself, so it has no base to set "
        "free",
        NameOf(joint));
  }
  mjsJoint* free = mjs_addFreeJoint(bases[0]);
  if (mjs_findElement(&spec, mjOBJ_JOINT, "floating_base") == nullptr)
    mjs_setName(free->element, "floating_base");
  for (mjsElement* element : ElementsOf(spec, mjOBJ_KEY)) {
    const mjsKey& key = *mjs_asKey(element);
    const mjsBody& base = *bases[0];
    if (!key.qvel->empty()) key.qvel->insert(key.qvel->begin(), 6, 0);
    if (key.qpos->empty()) continue;
    key.qpos->insert(key.qpos->begin(), std::begin(base.quat), std::end(base.quat));
    key.qpos->insert(key.qpos->begin(), std::begin(base.pos), std::end(base.pos));
  }
}

/// So that a picture shows where the robot stands, and how it moves.
void LightAndTile(mjSpec& spec, mjsGeom& floor) {
  constexpr const char* kName = "rollmark_floor";
  spec.compiler.discardvisual = false;  // Or the tiles would go, as in a URDF they do by default.
  mjsTexture* tiles = mjs_addTexture(&spec, nullptr);
  mjs_setName(tiles->element, kName);
  tiles->type = mjTEXTURE_2D;
  tiles->builtin = mjBUILTIN_CHECKER;
  tiles->width = tiles->height = 64;
  std::fill_n(std::begin(tiles->rgb1), 3, 0.75);
  std::fill_n(std::begin(tiles->rgb2), 3, 0.65);
  mjsMaterial* material = mjs_addMaterial(&spec, nullptr);
  mjs_setName(material->element, kName);
  mjs_setInStringVec(material->textures, mjTEXROLE_RGB, kName);
  material->texuniform = true;
  material->texrepeat[0] = material->texrepeat[1] = 4;
  mjs_setString(floor.material, kName);
  mjs_addLight(mjs_findBody(&spec, "world"), nullptr)->type = mjLIGHT_DIRECTIONAL;
}

void AddFloor(mjSpec& spec) {
  mjsGeom* floor = mjs_addGeom(mjs_findBody(&spec, "world"), nullptr);
  if (mjs_findElement(&spec, mjOBJ_GEOM, "floor") == nullptr) mjs_setName(floor->element, "floor");
  floor->type = mjGEOM_PLANE;
  floor->size[0] = floor->size[1] = 0;
  floor->size[2] = 1;
  floor->contype = floor->conaffinity = INT_MAX;
  // The model's defaults are meant for its own geoms.
  floor->group = floor->priority = 0;
  floor->margin = floor->gap = 0;
  floor->fromto[0] = NAN;
  floor->alt.type = mjORIENTATION_QUAT;
  mju_zero3(std::begin(floor->pos));
  mju_unit4(std::begin(floor->quat));
  mjs_setString(floor->meshname, "");
  LightAndTile(spec, *floor);
}

void SetInertia(mjsBody& body, const Inertia& inertia) {
  std::array<double, 4> turn{};
  PrincipalMoments(body, turn);
  if (!body.explicitinertial || std::isnan(body.ipos[0])) std::fill_n(std::begin(body.ipos), 3, 0);
  mju_mulQuat(std::begin(body.iquat), std::begin(body.iquat), turn.data());
  body.explicitinertial = true;
  body.fullinertia[0] = NAN;  // The engine's mark for none.
  body.mass = inertia.mass;
  std::copy(inertia.moments.begin(), inertia.moments.end(), std::begin(body.inertia));
}

/// With too few samples the engine shortens a delay without a word, as after a change of time step.
void FitHistories(mjSpec& spec) {
  const auto fit = [&](double delay, double interval, int& samples) {
    if (delay <= 0 || samples <= 0 || spec.option.timestep <= 0) return;
    const bool periodic = interval > spec.option.timestep;
    samples = std::max(samples, periodic ? DelaySteps(delay, interval) + 1
                                         : DelaySteps(delay, spec.option.timestep));
  };
  for (mjsElement* element : ElementsOf(spec, mjOBJ_ACTUATOR)) {
    mjsActuator& actuator = *mjs_asActuator(element);
    fit(actuator.delay, 0, actuator.nsample);
  }
  for (mjsElement* element : ElementsOf(spec, mjOBJ_SENSOR)) {
    mjsSensor& sensor = *mjs_asSensor(element);
    fit(sensor.delay, sensor.interval[0], sensor.nsample);
  }
}

/// A motor for each of the joint's axes.
std::vector<mjsActuator*> AddMotors(mjSpec& spec, mjsElement* joint,
                                    const std::vector<double>& bounds) {
  std::vector<mjsActuator*> motors;
  const std::string name = NameOf(joint);
  for (size_t axis = 0; axis < bounds.size(); ++axis) {
    mjsActuator* motor = motors.emplace_back(mjs_addActuator(&spec, nullptr));
    mjs_setToMotor(motor);
    mjs_setName(motor->element,
                (bounds.size() == 1 ? name : fmt::format("{}_{}", name, axis)).c_str());
    mjs_setString(motor->target, name.c_str());
    motor->trntype = mjTRN_JOINT;
    for (size_t i = 0; i < std::size(motor->gear); ++i) motor->gear[i] = i == axis ? 1 : 0;
    motor->ctrllimited = mjLIMITED_TRUE;
    motor->ctrlrange[0] = -bounds[axis];
    motor->ctrlrange[1] = bounds[axis];
  }
  return motors;
}

/// force = stiffness (control - position) - damping speed, within what was the motor's bound.
void MakeServo(const Servos& servos, mjsActuator& motor) {
  motor.gainprm[0] = servos.stiffness;
  motor.biastype = mjBIAS_AFFINE;
  motor.biasprm[0] = 0;
  motor.biasprm[1] = -servos.stiffness;
  motor.biasprm[2] = -servos.damping;
  motor.forcelimited = mjLIMITED_TRUE;
  motor.ctrllimited = mjLIMITED_FALSE;
  for (const int end : {0, 1}) motor.forcerange[end] = std::exchange(motor.ctrlrange[end], 0);
}

/// In the order of the joints. A bound above a joint's own limit on effort raises that.
void AddListedMotors(mjSpec& spec, const ModelEdits& edits) {
  const std::map<std::string, double>& motors = edits.motors;
  for (const auto& motor : motors) Named(spec, mjOBJ_JOINT, motor.first, "motors");
  for (mjsElement* element : ElementsOf(spec, mjOBJ_JOINT)) {
    if (!motors.contains(NameOf(element))) continue;
    const double bound = motors.at(NameOf(element));
    mjsJoint& joint = *mjs_asJoint(element);
    if (joint.actfrcrange[0] < joint.actfrcrange[1] &&
        bound > std::max(-joint.actfrcrange[0], joint.actfrcrange[1])) {
      joint.actfrcrange[0] = -bound;
      joint.actfrcrange[1] = bound;
    }
    constexpr std::array<size_t, 4> kAxes = {6, 3, 1, 1};  // By the joint's type.
    if (edits.servos && joint.type <= mjJNT_BALL)
      throw InputError("servos: '{}' is no hinge or slide", NameOf(element));
    for (mjsActuator* motor : AddMotors(spec, element, std::vector(kAxes.at(joint.type), bound))) {
      motor->forcelimited = motor->actlimited =
          mjLIMITED_FALSE;  // Whatever the model's defaults say.
      if (edits.servos) MakeServo(*edits.servos, *motor);
    }
  }
}

/// For `add_motors`: the joint's own limit on effort if it has one. Else enough to lift twice what
/// it carries in the model's own pose, and to accelerate it briskly.
double BoundAtRest(const mjModel& m, Index joint, Index dof) {
  if (m.jnt_actfrclimited[joint])
    return std::max(-m.jnt_actfrcrange[2 * joint], m.jnt_actfrcrange[2 * joint + 1]);
  const double mass = m.body_subtreemass[m.jnt_bodyid[joint]];
  const double inertia = m.dof_M0[dof];
  const double lever = m.jnt_type[joint] == mjJNT_SLIDE ? 1 : std::sqrt(inertia / mass);
  return 2 * mass * mju_norm3(m.opt.gravity) * lever + 10 * inertia;
}

/// A lone free body has no other joints, and gets its motors on the free one.
void AddMotorsEverywhere(const mjModel& m, mjSpec& spec) {
  const bool only_free =
      std::all_of(m.jnt_type, m.jnt_type + m.njnt, [](int type) { return type == mjJNT_FREE; });
  for (mjsElement* element : ElementsOf(spec, mjOBJ_JOINT)) {
    const int joint = mjs_getId(element);
    if (m.jnt_type[joint] == mjJNT_FREE && !only_free) continue;
    mjs_setName(element, EditName(m, mjOBJ_JOINT, joint).c_str());
    std::vector<double> bounds(VelocityCount(m, joint));
    for (Index axis = 0; axis < std::ssize(bounds); ++axis)
      bounds[axis] = BoundAtRest(m, joint, m.jnt_dofadr[joint] + axis);
    AddMotors(spec, element, bounds);
  }
}

/// As stiff as stays stable, with a time constant of two steps.
void TightenEqualities(mjSpec& spec) {
  for (mjsElement* element : ElementsOf(spec, mjOBJ_EQUALITY)) {
    mjsEquality& equality = *mjs_asEquality(element);
    equality.solref[0] = 2 * spec.option.timestep;
    equality.solref[1] = 1;
    equality.solimp[0] = equality.solimp[1] = 0.999;
  }
}

void Edit(mjSpec& spec, const ModelEdits& edits) {
  if (edits.floating) Float(spec);
  if (edits.floor) AddFloor(spec);
  if (edits.timestep > 0) spec.option.timestep = edits.timestep;
  if (edits.integrator) spec.option.integrator = *edits.integrator;
  for (const auto& [body, inertia] : edits.inertias)
    SetInertia(*mjs_asBody(Named(spec, mjOBJ_BODY, body, "inertias")), inertia);
  for (const auto& [joint, armature] : edits.armature)
    mjs_asJoint(Named(spec, mjOBJ_JOINT, joint, "armature"))->armature = armature;
  for (const auto& [first, second] : edits.exclude) {
    const mjsExclude* pair = mjs_addExclude(&spec);
    mjs_setString(pair->bodyname1, NameOf(Named(spec, mjOBJ_BODY, first, "exclude")).c_str());
    mjs_setString(pair->bodyname2, NameOf(Named(spec, mjOBJ_BODY, second, "exclude")).c_str());
  }
  if (edits.tight_equalities) TightenEqualities(spec);
  AddListedMotors(spec, edits);
  FitHistories(spec);
}

}  // namespace

std::vector<std::string> EditNames(const mjSpec& spec, mjtObj kind) {
  std::vector<std::string> names;
  for (mjsElement* element : ElementsOf(spec, kind)) {
    names.push_back(NameOf(element).empty() ? NumberedName(kind, names.size()) : NameOf(element));
  }
  return names;
}

std::string EditName(const mjModel& model, mjtObj kind, int id) {
  const char* name = mj_id2name(&model, kind, id);
  return name != nullptr ? name : NumberedName(kind, id);
}

std::array<double, 3> PrincipalMoments(const mjsBody& body, std::array<double, 4>& turn) {
  const auto& full = body.fullinertia;
  const auto& plain = body.inertia;
  std::array<double, 9> tensor = {full[0], full[3], full[4], full[3], full[1],
                                  full[5], full[4], full[5], full[2]};
  if (std::isnan(full[0])) tensor = {plain[0], 0, 0, 0, plain[1], 0, 0, 0, plain[2]};
  // The engine's iteration has an absolute tolerance.
  const double size = std::max(mju_norm(tensor.data(), 9), mjMINVAL);
  mju_scl(tensor.data(), tensor.data(), 1 / size, 9);
  std::array<double, 3> moments{};
  std::array<double, 9> axes{};
  mju_eig3(moments.data(), axes.data(), turn.data(), tensor.data());
  mju_scl3(moments.data(), moments.data(), size);
  return moments;
}

std::filesystem::path ModelPath(const std::string& name, const std::filesystem::path& folder) {
  return IsOutsideModel(name) ? FetchModel(name) : folder / name;
}

ModelPtr CompileEdited(mjSpec& spec, const std::string& name, const ModelEdits& edits,
                       Notes& notes) {
  Edit(spec, edits);
  ModelPtr model = CompileMending(spec, name, notes);
  if (!edits.add_motors) return model;
  if (model->nu > 0) throw InputError("{}: add_motors is for a model without actuators", name);
  AddMotorsEverywhere(*model, spec);
  return Compile(spec, name);
}

ModelPtr ReadModel(const Node& root, bool builtin, void (*prepare)(mjSpec&)) {
  const std::string name = root["model"].Text();
  const ModelEdits edits = ReadModelEdits(root);
  Notes unread;  // `new task` has shown them.
  try {
    const bool embedded = builtin && !IsOutsideModel(name);
    const std::string path =
        embedded ? name
                 : ModelPath(name, std::filesystem::path(root.file()).parent_path()).string();
    const SpecPtr spec =
        embedded ? ParseModel(name, EmbeddedFiles()) : ParseModelFile(path, edits.packages, unread);
    if (prepare != nullptr) prepare(*spec);
    return CompileEdited(*spec, path, edits, unread);
  } catch (const InputError& error) {
    root["model"].Fail("{}", error.what());
  }
}

}  // namespace rollmark
