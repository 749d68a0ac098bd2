#include "rollmark/tasks/import/rest.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/tasks/import/least_squares.h"
#include "rollmark/tasks/import/motors.h"
#include "rollmark/tasks/import/posing.h"

namespace rollmark {
namespace {

constexpr double kAtRest = 5e-3;  // An acceleration: a tenth of what `check` allows.
/// A move of the pose that counts as much as the whole range of a control, in metres or radians.
constexpr double kGive = 1e-3;

constexpr double kLongestDrop = 6;  // In seconds.
constexpr double kDropStep = 2e-3;
constexpr double kStill = 1e-4;  // A speed.
/// Per second: how fast a held joint returns to its place, and a loose one loses its speed.
constexpr double kHoldingRate = 100;
constexpr double kCalmingRate = 6;

bool Integrates(const mjModel& m, Index actuator) {
  return m.actuator_dyntype[actuator] == mjDYN_INTEGRATOR && m.actuator_actnum[actuator] == 1;
}

/// Whether the actuator has one activation, which tends to its control.
bool Filters(const mjModel& m, Index actuator) {
  const int type = m.actuator_dyntype[actuator];
  return m.actuator_actnum[actuator] == 1 &&
         (type == mjDYN_FILTER || type == mjDYN_FILTEREXACT || type == mjDYN_MUSCLE);
}

}  // namespace

bool Rest::found() const { return acceleration <= kAtRest; }

Statics::Statics(const mjModel& model, int keyframe, bool bounded)
    : undelayed_(model),
      pad_(*undelayed_.get(), keyframe),
      m_(pad_.model()),
      keyframe_(keyframe),
      actuated_(model.nv) {
  const Problem problem = RestProblem({.model = {std::shared_ptr<void>(), &model}}, 1);
  scale_ = problem.ControlScale();
  low_ = problem.control_low;
  high_ = problem.control_high;
  for (Index i = 0; i < m_.nactuator; ++i) {
    if (!Integrates(m_, i)) continue;
    low_[m_.actuator_ctrladr[i]] =
        m_.actuator_actlimited[i] ? m_.actuator_actrange[2 * i] : -kInfinity;
    high_[m_.actuator_ctrladr[i]] =
        m_.actuator_actlimited[i] ? m_.actuator_actrange[2 * i + 1] : kInfinity;
  }
  if (!bounded) {
    low_.setConstant(-kInfinity);
    high_.setConstant(kInfinity);
    m_.opt.disableflags |= mjDSBL_CLAMPCTRL;
    unlimited_ = std::make_unique<mjtBool[]>(m_.njnt);  // NOLINT(modernize-avoid-c-arrays)
    m_.jnt_actfrclimited = unlimited_.get();
  }
  m_.opt.disableflags |= mjDSBL_SENSOR;

  pad_.Run([&](mjData& d) { mj_fwdPosition(&m_, &d); });
  const mjData& d = pad_.data();
  const std::vector<bool> follows = Followers(m_);
  for (Index dof = 0; dof < m_.nv; ++dof) actuated_[dof] = follows[m_.dof_jntid[dof]];
  for (Index row = 0; row < m_.nout; ++row) {
    for (int i = d.moment_rowadr[row]; i < d.moment_rowadr[row] + d.moment_rownnz[row]; ++i) {
      const int dof = d.moment_colind[i];
      if (d.actuator_moment[i] != 0 && m_.jnt_type[m_.dof_jntid[dof]] != mjJNT_FREE)
        actuated_[dof] = true;
    }
  }
}

void Statics::Load(VectorIn qpos, VectorIn drive, mjData& d) const {
  Vector::Map(d.qpos, m_.nq) = qpos;
  Vector::Map(d.qvel, m_.nv).setZero();
  Vector::Map(d.ctrl, m_.nu) = drive;
  for (Index i = 0; i < m_.nactuator; ++i) {
    if (Integrates(m_, i) || Filters(m_, i))
      d.act[m_.actuator_actadr[i]] = drive[m_.actuator_ctrladr[i]];
    if (Integrates(m_, i)) d.ctrl[m_.actuator_ctrladr[i]] = 0;
  }
}

const mjData& Statics::At(const Rest& rest) {
  pad_.Run([&](mjData& d) {
    Load(rest.qpos, rest.drive, d);
    mj_forward(&m_, &d);
  });
  return pad_.data();
}

/// The force that rest would take beyond the actuators', over the inertia. The engine's inverse
/// dynamics need no solver, and so this is smooth wherever the same contacts act.
Vector Statics::Imbalance(VectorIn qpos, VectorIn drive) {
  pad_.Run([&](mjData& d) {
    Load(qpos, drive, d);
    Vector::Map(d.qacc, m_.nv).setZero();
    mj_inverse(&m_, &d);
    mj_fwdActuation(&m_, &d);
  });
  const mjData& d = pad_.data();
  return (Vector::Map(d.qfrc_inverse, m_.nv) - Vector::Map(d.qfrc_actuator, m_.nv))
      .cwiseQuotient(Vector::Map(m_.dof_M0, m_.nv).cwiseSqrt());
}

/// Servos aim at the pose, and all else is as the keyframe has it.
Vector Statics::FirstDrive(VectorIn qpos) {
  Vector drive = Vector::Zero(m_.nu);
  pad_.Run([&](mjData& d) {
    mj_resetDataKeyframe(&m_, &d, keyframe_);
    Vector::Map(d.qpos, m_.nq) = qpos;
    mj_fwdPosition(&m_, &d);
    drive = Vector::Map(d.ctrl, m_.nu);
  });
  for (int i = 0; i < m_.nactuator; ++i) {
    const double length = pad_.data().actuator_length[m_.actuator_outadr[i]];
    if (Integrates(m_, i)) drive[m_.actuator_ctrladr[i]] = length;
    if (const double slope = ServoSlope(m_, i); slope != 0)
      drive[m_.actuator_ctrladr[i]] = length / slope;
  }
  return drive.cwiseMax(low_).cwiseMin(high_);
}

/// The unknowns are a move of the pose, and a change of the drive.
Rest Statics::Balance(Rest rest, double give) {
  const Index nv = m_.nv;
  const auto changed = [&](const Vector& z) {
    Rest next{.qpos = rest.qpos, .drive = rest.drive + z.tail(m_.nu)};
    mj_integratePos(&m_, next.qpos.data(), z.data(), 1);
    return next;
  };
  LeastSquares fit{.residuals = [&](const Vector& z) {
    const Rest next = changed(z);
    return Imbalance(next.qpos, next.drive);
  }};
  fit.scale = fit.low = fit.high = Vector::Constant(nv + m_.nu, give);
  BoundMove(m_, rest.qpos, fit.low.head(nv), fit.high.head(nv));
  fit.scale.tail(m_.nu) = scale_;
  fit.low.tail(m_.nu) = low_ - rest.drive;
  fit.high.tail(m_.nu) = high_ - rest.drive;
  rest = changed(fit.Solve());
  const Vector accelerations = Vector::Map(At(rest).qacc, nv);
  rest.acceleration = accelerations.allFinite() ? accelerations.cwiseAbs().maxCoeff() : kInfinity;
  return rest;
}

Rest Statics::Hold(VectorIn qpos) { return Balance({.qpos = qpos, .drive = FirstDrive(qpos)}, 0); }

Rest Statics::Polish(const Rest& near) {
  Rest held = Balance(near, 0);
  if (held.found()) return held;
  const Rest moved = Balance(held, kGive);
  return moved.found() ? moved : held;
}

bool Statics::Turns(Index dof) const {
  const int joint = m_.dof_jntid[dof];
  return m_.jnt_type[joint] == mjJNT_FREE ? dof >= m_.jnt_dofadr[joint] + 3
                                          : m_.jnt_type[joint] != mjJNT_SLIDE;
}

double Statics::Toppling(VectorIn from, VectorIn to) const {
  Vector move(m_.nv);
  mj_differentiatePos(&m_, move.data(), 1, from.data(), to.data());
  double largest = 0;
  for (Index dof = 0; dof < m_.nv; ++dof) {
    if (!actuated_[dof] && Turns(dof)) largest = std::max(largest, std::abs(move[dof]));
  }
  return largest;
}

/// A held joint gets the inertia of the whole robot, and a stiff spring. Neither that nor damping
/// moves the place at which the rest comes to rest.
Rest Statics::Drop(VectorIn qpos, Held held) {
  const ModelPtr copy(mj_copyModel(nullptr, undelayed_.get()));
  mjModel& m = *copy;
  m.opt = m_.opt;
  m.opt.timestep = std::min(m.opt.timestep, kDropStep);
  m.opt.integrator = mjINT_IMPLICITFAST;
  m.opt.disableflags &= ~mjDSBL_DAMPER;
  const double heavy = Vector::Map(m_.dof_M0, m.nv).maxCoeff();
  Vector stiffness = Vector::Zero(m.nv);
  for (Index dof = 0; dof < m.nv; ++dof) {
    if (held != Held::kNothing && (actuated_[dof] || (held == Held::kUpright && Turns(dof)))) {
      m.dof_armature[dof] += heavy;
      stiffness[dof] = heavy * kHoldingRate * kHoldingRate;
    }
    m.dof_damping[dof] +=
        stiffness[dof] > 0 ? 2 * heavy * kHoldingRate : m.dof_M0[dof] * kCalmingRate;
  }
  const Vector drive = held == Held::kNothing ? Hold(qpos).drive : FirstDrive(qpos);
  Scratchpad pad(m, keyframe_);
  Vector away(m.nv);
  pad.Run([&](mjData& d) {
    Load(qpos, drive, d);
    for (double still = 0;
         d.time < kLongestDrop && still < 0.1 && d.warning[mjWARN_BADQACC].number == 0;) {
      mj_differentiatePos(&m, away.data(), 1, qpos.data(), d.qpos);
      Vector::Map(d.qfrc_applied, m.nv) = -stiffness.cwiseProduct(away);
      mj_step(&m, &d);
      still = Vector::Map(d.qvel, m.nv).cwiseAbs().maxCoeff() < kStill ? still + m.opt.timestep : 0;
    }
  });
  if (pad.data().warning[mjWARN_BADQACC].number > 0) return {.qpos = qpos, .drive = drive};
  return Polish({.qpos = Vector::Map(pad.data().qpos, m.nq), .drive = drive});
}

Rest Statics::Settle(VectorIn qpos) {
  Rest best = Hold(qpos);
  const auto badness = [&](const Rest& rest) {
    return std::tuple(!rest.found(), rest.found() ? Toppling(qpos, rest.qpos) : 0);
  };
  for (const Held held : {Held::kActuated, Held::kUpright, Held::kNothing}) {
    if (best.found() && Toppling(qpos, best.qpos) <= kMostToppling) break;
    // Contacts can chatter for ever, as those of a flat mesh do. Having come down is then the best
    // there is.
    Rest rest = Drop(qpos, held);
    if (badness(rest) < badness(best) || (held == Held::kActuated && !best.found()))
      best = std::move(rest);
  }
  return best;
}

std::vector<bool> Statics::Adrift(const Rest& rest) {
  constexpr double kTurn = 1e-3;
  constexpr double kSlowest = 0.3;  // Radians per second, of the swing or the fall that follows.
  const Vector balance = Imbalance(rest.qpos, rest.drive);
  std::vector<bool> adrift(m_.nv);
  for (Index dof = 0; dof < m_.nv; ++dof) {
    if (actuated_[dof]) continue;
    Vector qpos = rest.qpos;
    mj_integratePos(&m_, qpos.data(), Vector(Vector::Unit(m_.nv, dof)).data(), kTurn);
    const double pull = (Imbalance(qpos, rest.drive) - balance)[dof] / std::sqrt(m_.dof_M0[dof]);
    adrift[dof] = std::abs(pull) < kSlowest * kSlowest * kTurn;
  }
  return adrift;
}

Vector Statics::Authority(const Rest& rest) {
  const Vector held = Vector::Map(At(rest).qfrc_actuator, m_.nv);
  Vector authority = Vector::Zero(m_.nv);
  for (const double sign : {-1, 1}) {
    const mjData& d = At({.qpos = rest.qpos, .drive = rest.drive + sign * scale_});
    authority = authority.cwiseMax((Vector::Map(d.qfrc_actuator, m_.nv) - held).cwiseAbs());
  }
  return authority;
}

}  // namespace rollmark
