#include "rollmark/envs/internal/model_tools.h"

#include <stdexcept>

#include "rollmark/envs/internal/engine.h"

namespace rollmark {

ModelPtr WithErrors(const mjModel& model, double error, Random random) {
  ModelPtr copy(mj_copyModel(nullptr, &model));
  mjModel& m = *copy;
  const auto draw = [&] { return 1 + error * random.Uniform(-1, 1); };
  for (Index body = 1; body < m.nbody; ++body) {
    const double factor = draw();
    m.body_mass[body] *= factor;
    mju_scl3(m.body_inertia + 3 * body, m.body_inertia + 3 * body, factor);
  }
  for (Index dof = 0; dof < m.nv; ++dof) m.dof_damping[dof] *= draw();
  // One factor for all, since a contact takes the greater friction of its two shapes.
  const double friction = draw();
  mju_scl(m.geom_friction, m.geom_friction, friction, static_cast<int>(3 * m.ngeom));
  mju_scl(m.pair_friction, m.pair_friction, friction, static_cast<int>(5 * m.npair));
  mju_scl(m.dof_frictionloss, m.dof_frictionloss, friction, static_cast<int>(m.nv));

  const DataPtr data = MakeData(m);
  const Fault fault = Guarded([&]() -> Fault {
    mj_setConst(&m, data.get());
    return nullptr;
  });
  if (fault != nullptr) throw std::runtime_error(fault);
  return copy;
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
