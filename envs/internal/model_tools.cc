#include "rollmark/envs/internal/model_tools.h"

#include <tuple>

#include "rollmark/envs/internal/arena.h"
#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

void Scale(mjtNum* values, mjtSize count, double factor) {
  mju_scl(values, values, factor, static_cast<int>(count));
}

/// Multiplies each of `count` runs of `width` numbers by a factor of its own.
void Vary(mjtNum* values, mjtSize count, int width, double error, Random& random) {
  for (Index i = 0; i < count; ++i)
    Scale(values + width * i, width, 1 + error * random.Uniform(-1, 1));
}

/// The less usual ways to state mass, damping and friction.
void VaryTheRest(mjModel& m, double friction, double error, Random& random) {
  for (const auto& [values, count, width] : {std::tuple{m.dof_armature, m.nv, 1},
                                             {m.dof_dampingpoly, m.nv, mjNPOLY},
                                             {m.tendon_armature, m.ntendon, 1},
                                             {m.tendon_damping, m.ntendon, 1},
                                             {m.tendon_dampingpoly, m.ntendon, mjNPOLY},
                                             {m.actuator_armature, m.nactuator, 1},
                                             {m.actuator_damping, m.nactuator, 1},
                                             {m.actuator_dampingpoly, m.nactuator, mjNPOLY},
                                             {m.flex_damping, m.nflex, 1},
                                             {m.flex_edgedamping, m.nflex, 1},
                                             {&m.opt.density, 1, 1},
                                             {&m.opt.viscosity, 1, 1}}) {
    Vary(values, count, width, error, random);
  }
  Scale(m.tendon_frictionloss, m.ntendon, friction);
  Scale(m.wrap_capstan, m.nwrap, friction);
  Scale(m.flex_friction, 3 * m.nflex, friction);
  if ((m.opt.enableflags & mjENBL_OVERRIDE) != 0)
    Scale(static_cast<mjtNum*>(m.opt.o_friction), 5, friction);
}

}  // namespace

ModelPtr WithErrors(const mjModel& model, double error, Random random, bool thorough) {
  ModelPtr copy(mj_copyModel(nullptr, &model));
  mjModel& m = *copy;
  for (Index body = 1; body < m.nbody; ++body) {
    const double factor = 1 + error * random.Uniform(-1, 1);
    m.body_mass[body] *= factor;
    Scale(m.body_inertia + 3 * body, 3, factor);
  }
  Vary(m.dof_damping, m.nv, 1, error, random);
  // One factor for all, since a contact takes the greater friction of its two shapes.
  const double friction = 1 + error * random.Uniform(-1, 1);
  Scale(m.geom_friction, 3 * m.ngeom, friction);
  Scale(m.pair_friction, 5 * m.npair, friction);
  Scale(m.dof_frictionloss, m.nv, friction);
  if (thorough) VaryTheRest(m, friction, error, random);

  Scratchpad(m).Run([&](mjData& data) { mj_setConst(&m, &data); });
  // A muscle that states no force has one in inverse proportion to acc0.
  for (Index i = 0; i < m.nactuator && thorough; ++i) {
    if (m.actuator_gaintype[i] != mjGAIN_MUSCLE && m.actuator_biastype[i] != mjBIAS_MUSCLE)
      continue;
    m.actuator_acc0[m.actuator_outadr[i]] = model.actuator_acc0[m.actuator_outadr[i]];
  }
  return copy;
}

std::string Called(const mjModel& model, mjtObj type, int id) {
  const char* kind = mju_type2Str(type);
  if (const char* name = mj_id2name(&model, type, id)) return fmt::format("{} '{}'", kind, name);
  if (type != mjOBJ_GEOM && type != mjOBJ_JOINT) return fmt::format("{} {}", kind, id);
  const int body = type == mjOBJ_GEOM ? model.geom_bodyid[id] : model.jnt_bodyid[id];
  const char* owner = mj_id2name(&model, mjOBJ_BODY, body);
  return fmt::format("{} {}{}", kind, id,
                     owner == nullptr ? "" : fmt::format(" of body '{}'", owner));
}

bool Collides(const mjModel& m, int geom) {
  return m.geom_contype[geom] != 0 || m.geom_conaffinity[geom] != 0 ||
         std::count(m.pair_geom1, m.pair_geom1 + m.npair, geom) +
                 std::count(m.pair_geom2, m.pair_geom2 + m.npair, geom) >
             0;
}

double ServoSlope(const mjModel& model, int actuator) {
  const double gain = model.actuator_gainprm[Index{mjNGAIN} * actuator];
  const double stiffness = -model.actuator_biasprm[Index{mjNBIAS} * actuator + 1];
  const int dynamics = model.actuator_dyntype[actuator];
  const bool direct =
      dynamics == mjDYN_NONE || dynamics == mjDYN_FILTER || dynamics == mjDYN_FILTEREXACT;
  const bool affine = model.actuator_gaintype[actuator] == mjGAIN_FIXED &&
                      model.actuator_biastype[actuator] == mjBIAS_AFFINE;
  return direct && affine && stiffness > 0 ? gain / stiffness : 0;
}

std::vector<std::string> ObjectNames(const mjModel& model, mjtObj type, mjtSize count) {
  std::vector<std::string> names(count);
  for (int id = 0; id < count; ++id) {
    if (const char* name = mj_id2name(&model, type, id)) names[id] = name;
  }
  return names;
}

int QuaternionOffset(const mjModel& model, int joint) {
  if (model.jnt_type[joint] == mjJNT_FREE) return 3;
  return model.jnt_type[joint] == mjJNT_BALL ? 0 : -1;
}

int PositionCount(const mjModel& model, int joint) {
  const int quaternion = QuaternionOffset(model, joint);
  return quaternion < 0 ? 1 : quaternion + 4;
}

int VelocityCount(const mjModel& model, int joint) {
  const int quaternion = QuaternionOffset(model, joint);
  return quaternion < 0 ? 1 : quaternion + 3;
}

StateSpace::Layout VisibleLayout(const mjModel& model) {
  StateSpace::Layout layout{.nq = static_cast<int>(model.nq),
                            .nv = static_cast<int>(model.nv),
                            .na = static_cast<int>(model.na)};
  for (int joint = 0; joint < model.njnt; ++joint) {
    const int offset = QuaternionOffset(model, joint);
    if (offset >= 0) layout.quaternions.push_back(model.jnt_qposadr[joint] + offset);
  }
  return layout;
}

}  // namespace rollmark
