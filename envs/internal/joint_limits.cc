#include "rollmark/envs/internal/joint_limits.h"

#include <algorithm>
#include <array>

namespace rollmark {
namespace {

/// Well beyond what a difference of 1e-6 in any coordinate moves a joint within a period.
constexpr double kClearance = 2e-5;
/// Covers a limit that was typed with four decimals. What lies deeper rests on its limit under a
/// load, and there the dynamics are smooth.
constexpr double kDeepest = 5e-5;

/// The move that takes `value` clear of a limit that it lies on, or 0.
double Inward(double value, double low, double high) {
  if (high - low < 4 * kClearance) return 0;
  if (value > low - kDeepest && value < low + kClearance) return low + kClearance - value;
  if (value < high + kDeepest && value > high - kClearance) return high - kClearance - value;
  return 0;
}

double BallAngle(const double* quaternion, std::array<double, 3>& axis) {
  mju_quat2Vel(axis.data(), quaternion, 1);
  return mju_normalize3(axis.data());
}

bool MoveJoint(const mjModel& m, Index joint, double* q) {
  const double low = m.jnt_range[2 * joint] + m.jnt_margin[joint];
  const double high = m.jnt_range[2 * joint + 1] - m.jnt_margin[joint];
  if (m.jnt_type[joint] != mjJNT_BALL) {
    const double move = Inward(*q, low, high);
    *q += move;
    return move != 0;
  }
  std::array<double, 3> axis{};
  const double move = Inward(BallAngle(q, axis), -kInfinity, high);
  if (move != 0) mju_quatIntegrate(q, axis.data(), move);
  return move != 0;
}

/// By the shortest way, along the tendon's moment arms.
bool MoveTendon(const mjModel& m, mjData& d, Index tendon, double* qpos) {
  const double move =
      Inward(d.ten_length[tendon], m.tendon_range[2 * tendon] + m.tendon_margin[tendon],
             m.tendon_range[2 * tendon + 1] - m.tendon_margin[tendon]);
  if (move == 0) return false;
  auto arms = Vector::Map(d.qvel, m.nv).setZero();
  for (int i = 0; i < m.ten_J_rownnz[tendon]; ++i) {
    const int entry = m.ten_J_rowadr[tendon] + i;
    arms[m.ten_J_colind[entry]] = d.ten_J[entry];
  }
  const double square = mju_dot(d.qvel, d.qvel, static_cast<int>(m.nv));
  if (square < mjMINVAL) return false;
  mj_integratePos(&m, qpos, d.qvel, move / square);
  return true;
}

}  // namespace

double RoomInside(const mjModel& m, int joint, VectorIn qpos) {
  const double* q = qpos.data() + m.jnt_qposadr[joint];
  const double* range = m.jnt_range + Index{2} * joint;
  if (m.jnt_type[joint] != mjJNT_BALL) return std::min(*q - range[0], range[1] - *q);
  std::array<double, 3> axis{};
  return range[1] - BallAngle(q, axis);
}

bool MoveOffLimits(const mjModel& m, mjData& d, VectorOut qpos) {
  if ((m.opt.disableflags & (mjDSBL_LIMIT | mjDSBL_CONSTRAINT)) != 0) return false;
  bool moved = false;
  for (Index joint = 0; joint < m.njnt; ++joint) {
    if (m.jnt_limited[joint]) moved |= MoveJoint(m, joint, &qpos[m.jnt_qposadr[joint]]);
  }
  if (std::count(m.tendon_limited, m.tendon_limited + m.ntendon, true) == 0) return moved;
  Vector::Map(d.qpos, m.nq) = qpos;
  mj_kinematics(&m, &d);
  mj_comPos(&m, &d);
  mj_tendon(&m, &d);
  for (Index tendon = 0; tendon < m.ntendon; ++tendon) {
    if (m.tendon_limited[tendon]) moved |= MoveTendon(m, d, tendon, qpos.data());
  }
  return moved;
}

}  // namespace rollmark
