#include "rollmark/tasks/import/motors.h"

#include <algorithm>
#include <cmath>

#include "rollmark/envs/internal/arena.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/model_file.h"
#include "rollmark/tasks/import/inertias.h"

namespace rollmark {
namespace {

using Point = Eigen::Vector3d;

constexpr double kSafety = 2;
/// An effort of at least this, and so many times what the joint needs, is a way to say that it has
/// no limit.
constexpr double kUnlimitedEffort = 1e4;
constexpr double kUnlimitedShare = 1e3;
constexpr double kBrisk = 10;  // An acceleration.
/// A motor that needs more than this share of its bound for holding has too little left for
/// control.
constexpr double kMostHoldingShare = 0.8;

Point PointAt(const mjtNum* points, Index i) { return Point::Map(points + 3 * i); }

/// The furthest that a body's centre of mass can get from the axis of a hinge above it. Each joint
/// between them can stretch the chain straight, and a slide lengthens it by its travel.
double LongestLever(const mjModel& m, const mjData& d, int hinge, int body) {
  Point at = PointAt(d.xipos, body);
  double lever = 0;
  for (int dof = m.body_dofadr[m.body_weldid[body]] + m.body_dofnum[m.body_weldid[body]] - 1;
       m.dof_jntid[dof] != hinge; dof = m.dof_parentid[dof]) {
    const Index joint = m.dof_jntid[dof];
    if (m.jnt_type[joint] == mjJNT_SLIDE) {
      lever += Vector::Map(m.jnt_range + 2 * joint, 2).cwiseAbs().maxCoeff();
    } else {
      lever += (at - PointAt(d.xanchor, joint)).norm();
      at = PointAt(d.xanchor, joint);
    }
  }
  const Point offset = at - PointAt(d.xanchor, hinge);
  const Point axis = PointAt(d.xaxis, hinge);
  return lever +
         (m.jnt_type[hinge] == mjJNT_HINGE ? Point(offset - axis.dot(offset) * axis) : offset)
             .norm();
}

bool Carries(const mjModel& m, int joint, int body) {
  while (body > m.jnt_bodyid[joint]) body = m.body_parentid[body];
  return body == m.jnt_bodyid[joint];
}

double Strength(const mjModel& m, const mjData& d, int joint) {
  const bool turns = m.jnt_type[joint] == mjJNT_HINGE || m.jnt_type[joint] == mjJNT_BALL;
  const int dof = m.jnt_dofadr[joint];
  const double gravity = mju_norm3(static_cast<const double*>(m.opt.gravity));
  double load = 0;
  for (int body = 1; body < m.nbody; ++body) {
    if (Carries(m, joint, body))
      load += m.body_mass[body] * gravity * (turns ? LongestLever(m, d, joint, body) : 1);
  }
  // A wheel carries nothing, but has to turn against damping and friction, and to move its robot.
  const double inertia = Vector::Map(m.dof_M0 + dof, VelocityCount(m, joint)).maxCoeff();
  const double mass = m.body_subtreemass[m.jnt_bodyid[joint]];
  if (turns) load = std::max(load, gravity * std::sqrt(inertia * mass));
  return kSafety * (load + m.dof_frictionloss[dof]) + kBrisk * inertia + m.dof_damping[dof];
}

double StatedEffort(const mjModel& m, Index joint) {
  return m.jnt_actfrclimited[joint]
             ? Vector::Map(m.jnt_actfrcrange + 2 * joint, 2).cwiseAbs().maxCoeff()
             : 0;
}

bool CouplesJoints(const mjModel& m, Index equality) {
  return m.eq_type[equality] == mjEQ_JOINT && m.eq_active0[equality];
}

}  // namespace

std::vector<bool> Followers(const mjModel& m) {
  std::vector<bool> follows(m.njnt);
  for (Index equality = 0; equality < m.neq; ++equality) {
    if (CouplesJoints(m, equality)) follows[m.eq_obj1id[equality]] = true;
  }
  return follows;
}

void ChooseMotors(const mjModel& m, ModelEdits& edits, Notes& notes) {
  Scratchpad pad(m);
  pad.Run([&](mjData& d) { mj_kinematics(&m, &d); });
  const bool only_free = std::count(m.jnt_type, m.jnt_type + m.njnt, mjJNT_FREE) == m.njnt;
  const std::vector<bool> follows = Followers(m);
  std::vector<std::string> sized;
  std::vector<std::string> followers;
  for (int joint = 0; joint < m.njnt; ++joint) {
    const std::string name = EditName(m, mjOBJ_JOINT, joint);
    if (follows[joint]) followers.push_back(name);
    if (follows[joint] || (m.jnt_type[joint] == mjJNT_FREE && !only_free)) continue;
    double& bound = edits.motors[name] = StatedEffort(m, joint);
    const double strength = Strength(m, pad.data(), joint);
    if (bound > 0 && bound < std::max(kUnlimitedEffort, kUnlimitedShare * strength)) continue;
    bound = strength;
    for (Index equality = 0; equality < m.neq; ++equality) {
      if (!CouplesJoints(m, equality) || m.eq_obj2id[equality] != joint) continue;
      bound += std::abs(m.eq_data[mjNEQDATA * equality + 1]) *
               Strength(m, pad.data(), m.eq_obj1id[equality]);
    }
    bound = Rounded(bound, 3);
    sized.push_back(name);
  }
  notes.emplace_back("The model has no actuators, so `motors` gives its joints some.");
  if (!followers.empty())
    notes.push_back(
        fmt::format("These follow other joints, and get no motor: {}.", Join(followers)));
  if (!sized.empty())
    notes.push_back(
        fmt::format("These state no effort, or a boundless one, so their motors are sized by what "
                    "they carry: {}.",
                    Join(sized)));
}

void StrengthenMotors(const mjModel& m, VectorIn holding, ModelEdits& edits, Notes& notes) {
  for (Index motor = 0; motor < m.nu; ++motor) {
    const int joint = m.actuator_trnid[2 * motor];
    const std::string name = EditName(m, mjOBJ_JOINT, joint);
    double& bound = edits.motors.at(name);
    const double load = std::abs(holding[motor]) + m.dof_frictionloss[m.jnt_dofadr[joint]];
    if (load <= kMostHoldingShare * bound) continue;
    const double raised = Rounded(kSafety * load, 3);
    if (StatedEffort(m, joint) > 0 && raised > StatedEffort(m, joint)) {
      notes.push_back(
          fmt::format("Joint '{}' states an effort of {:g}, but needs {:.3g} to hold the pose and "
                      "to move. `motors` raises it to {:g}.",
                      name, bound, load, raised));
    }
    bound = raised;
  }
}

}  // namespace rollmark
