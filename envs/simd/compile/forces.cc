// Transmissions, and the passive forces and actuators that act through them.
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "rollmark/envs/simd/compile/builder.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark::simd {
namespace {

/// The dofs that move some of the sites against the others, or a single site at all.
std::vector<int> DofsBetween(const Mechanism& m, const std::vector<Frame>& sites) {
  std::vector<int> dofs;
  for (int dof = 0; dof < m.nv; ++dof) {
    const auto moved = std::count_if(sites.begin(), sites.end(),
                                     [&](const Frame& site) { return m.Moves(dof, site.link); });
    if (moved > 0 && (moved < std::ssize(sites) || moved == 1)) dofs.push_back(dof);
  }
  return dofs;
}

void AddJointSpring(Builder& b, int joint) {
  const mjModel& m = b.m;
  const double stiffness = m.jnt_stiffness[joint];
  const int type = m.jnt_type[joint];
  int qpos = m.jnt_qposadr[joint];
  int dof = m.jnt_dofadr[joint];
  const int scalars = type == mjJNT_FREE ? 3 : static_cast<int>(type != mjJNT_BALL);
  for (int k = 0; k < scalars; ++k, ++qpos, ++dof) {
    b.out.joint_springs.push_back({qpos, dof, stiffness, m.qpos_spring[qpos]});
  }
  if (scalars == 1) return;
  const mjtNum* rest = m.qpos_spring + qpos;
  b.out.ball_springs.push_back({qpos, dof, stiffness, {rest[0], rest[1], rest[2], rest[3]}});
}

/// "Inertia model" in the manual's chapter on fluid forces.
Drag DragOn(const Builder& b, int body) {
  const Vector3d I = VectorOf(b.m.body_inertia, body);
  Vector3d r;  // The half-sizes of the box with that inertia.
  for (int i = 0; i < 3; ++i) {
    const double excess = std::max(mjMINVAL, I[(i + 1) % 3] + I[(i + 2) % 3] - I[i]);
    r[i] = std::sqrt(1.5 * excess / b.m.body_mass[body]);
  }
  const double density = std::max(0.0, b.m.opt.density);
  const double viscosity = std::max(0.0, b.m.opt.viscosity);
  const double radius = r.mean();
  Drag drag{.frame = b.InertialFrame(body)};
  for (int i = 0; i < 3; ++i) {
    const double rj = r[(i + 1) % 3];
    const double rk = r[(i + 2) % 3];
    drag.viscous[0][i] = 8 * viscosity * kPi * radius * radius * radius;
    drag.viscous[1][i] = 6 * viscosity * kPi * radius;
    drag.inertial[0][i] = density * r[i] * (Square(rj * rj) + Square(rk * rk)) / 2;
    drag.inertial[1][i] = 2 * density * rj * rk;
  }
  return drag;
}

/// On a ball or a free joint.
int AddRotation(Builder& b, int joint, const mjtNum* gear, bool in_parent) {
  const int count = b.m.jnt_type[joint] == mjJNT_FREE ? 6 : 3;
  Transmission t{.kind = Transmission::kRotation,
                 .coefficients = {gear, gear + count},
                 .gear = {Point{}, ToPoint(Vector3d(gear + count - 3))},
                 .quaternion = b.m.jnt_qposadr[joint] + count - 3,
                 .in_parent = in_parent};
  for (int k = 0; k < count; ++k) t.dofs.push_back(b.m.jnt_dofadr[joint] + k);
  return b.AddTransmission(t);
}

void Connect(Builder& b, int id, Actuator& actuator) {
  const mjModel& m = b.m;
  const int type = m.actuator_trntype[id];
  const int target = m.actuator_trnid[ptrdiff_t{2} * id];
  const int reference = m.actuator_trnid[2 * id + 1];
  const mjtNum* gear = RowOf(m.actuator_gear, id, 6);
  double turn = 0;  // The length of one radian, if lengths lie on a circle.
  if (type == mjTRN_TENDON) {
    actuator.transmission = b.AddTendon(target, gear[0]);
  } else if (type == mjTRN_SITE) {
    Transmission t{.kind = Transmission::kSite,
                   .sites = {b.SiteFrame(target)},
                   .gear = {ToPoint(Vector3d(gear)), ToPoint(Vector3d(gear + 3))}};
    if (reference >= 0) t.sites.push_back(b.SiteFrame(reference));
    if (reference >= 0 && Vector3d(gear).isZero(0)) turn = Vector3d(gear + 3).norm();
    actuator.transmission = b.AddTransmission(t);
  } else if (type != mjTRN_JOINT && type != mjTRN_JOINTINPARENT) {
    b.Decline("this kind of transmission", mjOBJ_ACTUATOR, id);
  } else if (m.jnt_type[target] == mjJNT_HINGE || m.jnt_type[target] == mjJNT_SLIDE) {
    actuator.transmission = b.AddJoint(target, gear[0]);
    actuator.joint_dof = m.jnt_dofadr[target];
  } else {
    actuator.transmission = AddRotation(b, target, gear, type == mjTRN_JOINTINPARENT);
    if (m.jnt_type[target] == mjJNT_BALL) turn = Vector3d(gear).norm();
  }
  if (actuator.bias[1] != 0 && actuator.bias[1] == -actuator.gain[0])
    actuator.half_turn = kPi * turn;
}

void AddActivation(const Builder& b, int id, Actuator& actuator) {
  const mjModel& m = b.m;
  const int type = m.actuator_dyntype[id];
  if (type > mjDYN_FILTEREXACT || m.actuator_actnum[id] != (type == mjDYN_NONE ? 0 : 1)) {
    b.Decline("this kind of activation", mjOBJ_ACTUATOR, id);
  }
  if (type == mjDYN_NONE) return;
  const double tau = std::max(mjMINVAL, RowOf(m.actuator_dynprm, id, mjNDYN)[0]);
  actuator.act = m.actuator_actadr[id];
  actuator.activation = RangeOf(m.actuator_actlimited[id], m.actuator_actrange, id);
  actuator.early = m.actuator_actearly[id];
  actuator.leaks = type != mjDYN_INTEGRATOR;
  actuator.rate = actuator.leaks ? 1 / tau : 1;
  actuator.step =
      type == mjDYN_FILTEREXACT ? tau * (1 - Exp(-m.opt.timestep / tau)) : m.opt.timestep;
}

}  // namespace

int Builder::AddTransmission(Transmission transmission) {
  std::vector<int>& dofs = transmission.dofs;
  if (!transmission.sites.empty()) {
    dofs = DofsBetween(out, transmission.sites);
    if (dofs.empty()) dofs = {0};  // Its moment arm stays zero.
  }
  transmission.coefficients.resize(dofs.size());
  transmission.on_one_branch = std::all_of(dofs.begin(), dofs.end(), [&](int dof) {
    return out.Moves(dof, out.dofs[dofs.back()].link);
  });
  if (!out.transmissions.empty()) {
    const Transmission& last = out.transmissions.back();
    transmission.first = last.first + static_cast<int>(last.dofs.size());
  }
  out.transmissions.push_back(std::move(transmission));
  return static_cast<int>(out.transmissions.size()) - 1;
}

int Builder::AddJoint(int joint, double gear) {
  return AddTransmission(
      {.dofs = {m.jnt_dofadr[joint]}, .coefficients = {gear}, .positions = {m.jnt_qposadr[joint]}});
}

int Builder::AddTendon(int tendon, double gear) {
  Transmission t{.gear = {Point{gear}}};
  std::map<int, double> coefficients;
  for (int k = m.tendon_adr[tendon]; k < m.tendon_adr[tendon] + m.tendon_num[tendon]; ++k) {
    if (m.wrap_type[k] == mjWRAP_JOINT) {
      coefficients[m.wrap_objid[k]] += gear * m.wrap_prm[k];
    } else if (m.wrap_type[k] == mjWRAP_SITE) {
      t.kind = Transmission::kPath;
      t.sites.push_back(SiteFrame(m.wrap_objid[k]));
    } else {
      Decline("a tendon that wraps round a geom or runs over a pulley", mjOBJ_TENDON, tendon);
    }
  }
  for (const auto& [joint, coefficient] : coefficients) {
    t.dofs.push_back(m.jnt_dofadr[joint]);
    t.positions.push_back(m.jnt_qposadr[joint]);
    t.coefficients.push_back(coefficient);
  }
  return AddTransmission(t);
}

void AddPassiveForces(Builder& b) {
  const mjModel& m = b.m;
  Mechanism& out = b.out;
  const Vector3d gravity = b.Disabled(mjDSBL_GRAVITY) ? Vector3d::Zero() : Vector3d(m.opt.gravity);
  out.gravity = ToPoint(gravity);
  const bool springs = !b.Disabled(mjDSBL_SPRING);
  const bool dampers = !b.Disabled(mjDSBL_DAMPER);
  if (!springs && !dampers) return;  // To MuJoCo, the two together mean no passive force at all.

  for (int dof = 0; dof < m.nv && dampers; ++dof) out.dofs[dof].damping = m.dof_damping[dof];
  for (int joint = 0; joint < m.njnt && springs; ++joint) {
    if (m.jnt_stiffness[joint] != 0) AddJointSpring(b, joint);
  }
  for (int tendon = 0; tendon < m.ntendon; ++tendon) {
    const double stiffness = springs ? m.tendon_stiffness[tendon] : 0;
    const double damping = dampers ? m.tendon_damping[tendon] : 0;
    if (stiffness == 0 && damping == 0) continue;
    const Range slack = RangeOf(true, m.tendon_lengthspring, tendon);
    if (m.tendon_type[tendon] == mjTENDON_SPATIAL && slack.low == 0 && slack.high > 0 &&
        damping != 0) {
      b.Decline("a cable with damping", mjOBJ_TENDON, tendon);
    }
    out.tendon_springs.push_back({b.AddTendon(tendon, 1), stiffness, damping, slack});
  }
  out.wind = ToPoint(Vector3d(m.opt.wind));
  for (int body = 1; body < m.nbody; ++body) {
    if (b.body_links[body] == 0 || m.body_mass[body] < mjMINVAL) continue;
    if (m.opt.density > 0 || m.opt.viscosity > 0) out.drags.push_back(DragOn(b, body));
    if (const double lifted = m.body_gravcomp[body] * m.body_mass[body]; lifted != 0) {
      out.lifts.push_back(
          {b.body_links[body], b.InertialFrame(body).position, ToPoint(-lifted * gravity), body});
    }
  }
}

void AddActuators(Builder& b) {
  const mjModel& m = b.m;
  for (int id = 0; id < m.nactuator; ++id) {
    if (m.actuator_ctrlnum[id] != 1 || m.actuator_outnum[id] != 1) {
      b.Decline("an actuator with other than one control and one force", mjOBJ_ACTUATOR, id);
    }
    if (m.actuator_gaintype[id] > mjGAIN_AFFINE || m.actuator_biastype[id] > mjBIAS_AFFINE) {
      b.Decline("muscles, DC motors, PID controllers and other actuators that are not affine",
                mjOBJ_ACTUATOR, id);
    }
    const mjtNum* gain = RowOf(m.actuator_gainprm, id, mjNGAIN);
    const mjtNum* bias = RowOf(m.actuator_biasprm, id, mjNBIAS);
    Actuator actuator{
        .control = RangeOf(m.actuator_ctrllimited[id] && !b.Disabled(mjDSBL_CLAMPCTRL),
                           m.actuator_ctrlrange, id),
        .force = RangeOf(m.actuator_forcelimited[id], m.actuator_forcerange, id),
        .gain = m.actuator_gaintype[id] == mjGAIN_AFFINE ? ToPoint(Vector3d(gain)) : Point{gain[0]},
        .bias = m.actuator_biastype[id] == mjBIAS_AFFINE ? ToPoint(Vector3d(bias)) : Point{}};
    AddActivation(b, id, actuator);
    Connect(b, id, actuator);
    b.out.actuators.push_back(actuator);
  }
  for (int joint = 0; joint < m.njnt; ++joint) {
    b.out.dofs[m.jnt_dofadr[joint]].actuation =
        RangeOf(m.jnt_actfrclimited[joint], m.jnt_actfrcrange, joint);
  }
}

}  // namespace rollmark::simd
