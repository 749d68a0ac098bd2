#include "rollmark/tasks/import/posing.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "rollmark/envs/internal/joint_limits.h"
#include "rollmark/envs/internal/loops.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/model_file.h"
#include "rollmark/tasks/import/least_squares.h"
#include "rollmark/tasks/import/motors.h"

namespace rollmark {
namespace {

// As shares of a joint's range, or of a full turn if that is less. A start's noise takes up to 5%.
constexpr double kTooNear = 0.06;
constexpr double kWellInside = 0.15;
constexpr int kMostClosings = 20;
/// A limb is a leg if it ends this near the lowest point, as a share of the base's height.
constexpr double kFootZone = 0.25;
constexpr int kJointsForFlatFoot = 5;
/// Among stances that are equally good, this picks the one nearest to the pose. In metres per
/// radian.
constexpr double kStanceInertia = 1e-3;

bool IsLimitedScalar(const mjModel& m, Index joint) {
  return m.jnt_limited[joint] && m.jnt_type[joint] != mjJNT_BALL;
}

double Span(const mjModel& m, Index joint) {
  const double span = m.jnt_range[2 * joint + 1] - m.jnt_range[2 * joint];
  return m.jnt_type[joint] == mjJNT_HINGE ? std::min(span, 2 * kPi) : span;
}

int JointsAbove(const mjModel& m, int body) {
  int count = 0;
  for (; m.body_parentid[body] != 0; body = m.body_parentid[body]) count += m.body_dofnum[body];
  return count;
}

}  // namespace

void BoundMove(const mjModel& m, VectorIn qpos, VectorOut low, VectorOut high) {
  low.setConstant(-kInfinity);
  high.setConstant(kInfinity);
  for (Index joint = 0; joint < m.njnt; ++joint) {
    if (!IsLimitedScalar(m, joint)) continue;
    const double q = qpos[m.jnt_qposadr[joint]];
    const double margin = kTooNear * Span(m, joint);
    low[m.jnt_dofadr[joint]] = std::min(0.0, m.jnt_range[2 * joint] + margin - q);
    high[m.jnt_dofadr[joint]] = std::max(0.0, m.jnt_range[2 * joint + 1] - margin - q);
  }
}

bool MoveInside(const mjModel& m, int keyframe, Vector& qpos, Notes& notes) {
  const std::vector<bool> follows = Followers(m);
  Vector mobility = Vector::Ones(m.nv);
  for (Index dof = 0; dof < m.nv; ++dof) mobility[dof] = follows[m.dof_jntid[dof]] ? 1e6 : 1;
  std::optional<Loops> loops;
  if (Loops::AnyIn(m)) loops.emplace(m, keyframe);
  const Vector given = qpos;
  std::vector<bool> moved(m.njnt);
  bool closed = true;
  for (int round = 0; round < kMostClosings; ++round) {
    if (loops) closed = loops->Close(0 * loops->Gaps(qpos), mobility, qpos);
    const Vector before = qpos;
    for (int joint = 0; joint < m.njnt && round + 1 < kMostClosings; ++joint) {
      if (!IsLimitedScalar(m, joint) || RoomInside(m, joint, qpos) >= kTooNear * Span(m, joint))
        continue;
      const double* range = m.jnt_range + Index{2} * joint;
      double& q = qpos[m.jnt_qposadr[joint]];
      q = std::clamp(q, range[0] + kWellInside * Span(m, joint),
                     range[1] - kWellInside * Span(m, joint));
      mobility[m.jnt_dofadr[joint]] = 1e-3;  // The rest of its loop has to give way now.
      moved[joint] = true;
    }
    if (qpos == before) break;
  }

  std::vector<std::string> names;
  for (int joint = 0; joint < m.njnt; ++joint) {
    if (moved[joint]) names.push_back(EditName(m, mjOBJ_JOINT, joint));
  }
  if (!names.empty())
    notes.push_back(fmt::format("`qpos` moves these inside their limits: {}.", Join(names)));
  if (!closed) notes.emplace_back("No pose was found that closes the model's loops.");
  if (closed && loops && loops->Gaps(given).lpNorm<Eigen::Infinity>() > 1e-6)
    notes.emplace_back("`qpos` closes the model's loops, which its own pose leaves open.");
  return !names.empty();
}

void LiftClear(const mjModel& m, int keyframe, Vector& qpos) {
  constexpr double kSunk = 2e-3;
  constexpr int kMostLifts = 300;
  Scratchpad pad(m, keyframe);
  for (int lift = 0; lift < kMostLifts; ++lift) {
    pad.Run([&](mjData& d) {
      mj_setState(&m, &d, qpos.data(), mjSTATE_QPOS);
      mj_fwdPosition(&pad.model(), &d);
    });
    Vector rise = Vector::Zero(m.nq);
    for (const mjContact& contact : std::span(pad.data().contact, pad.data().ncon)) {
      if (contact.dist > -kSunk || contact.geom[0] < 0 || contact.geom[1] < 0) continue;
      const auto [fixed, body] = std::minmax({m.body_weldid[m.geom_bodyid[contact.geom[0]]],
                                              m.body_weldid[m.geom_bodyid[contact.geom[1]]]});
      const int joint = m.body_jntadr[m.body_rootid[body]];
      if (fixed != 0 || joint < 0 || m.jnt_type[joint] != mjJNT_FREE) continue;
      double& height = rise[m.jnt_qposadr[joint] + 2];
      height = std::max(height, -contact.dist);
    }
    if (rise.isZero(0)) return;
    qpos += rise;
  }
}

Standing::Standing(const mjModel& model, int keyframe, int plane, int joint)
    : pad_(model, keyframe), plane_(plane), joint_(joint) {}

std::optional<Standing> Standing::In(const mjModel& model, int keyframe) {
  const mjModel& m = model;
  std::vector<int> fixed;
  for (int geom = 0; geom < m.ngeom; ++geom) {
    if (m.body_weldid[m.geom_bodyid[geom]] == 0 && Collides(m, geom)) fixed.push_back(geom);
  }
  if (m.ntree != 1 || m.jnt_type[0] != mjJNT_FREE || fixed.size() != 1 ||
      m.geom_type[fixed[0]] != mjGEOM_PLANE || (m.opt.disableflags & mjDSBL_CONTACT) != 0 ||
      m.opt.gravity[2] >= 0)
    return std::nullopt;
  Standing standing(model, keyframe, fixed[0], 0);
  standing.Pose(Vector::Map(m.qpos0, m.nq));
  const bool level = standing.pad_.data().geom_xmat[Index{9} * fixed[0] + 8] > 1 - 1e-9;
  return level ? std::optional(std::move(standing)) : std::nullopt;
}

void Standing::Pose(VectorIn qpos) {
  pad_.Run([&](mjData& d) {
    mj_setState(&pad_.model(), &d, qpos.data(), mjSTATE_QPOS);
    mj_kinematics(&pad_.model(), &d);
    mj_comPos(&pad_.model(), &d);
  });
}

std::vector<Standing::Lowest> Standing::LowestPoints() {
  constexpr double kAnyDistance = 1e3;
  const mjModel& m = pad_.model();
  std::vector<Lowest> lowest(m.nbody);
  for (int geom = 0; geom < m.ngeom; ++geom) {
    const int body = m.body_weldid[m.geom_bodyid[geom]];
    if (body == 0 || !Collides(m, geom)) continue;
    std::array<double, 6> ends{};
    const double height =
        mj_geomDistance(&m, &pad_.data(), plane_, geom, kAnyDistance, ends.data());
    if (height < lowest[body].height) lowest[body] = {geom, height, {ends[3], ends[4], ends[5]}};
  }
  return lowest;
}

void Standing::SetDown(Vector& qpos) {
  Pose(qpos);
  double height = kInfinity;
  for (const Lowest& body : LowestPoints()) height = std::min(height, body.height);
  if (height < kInfinity) qpos[pad_.model().jnt_qposadr[joint_] + 2] -= height;
}

std::vector<Standing::Foot> Standing::FindFeet() {
  const mjModel& m = pad_.model();
  Pose(Vector::Map(m.qpos0, m.nq));
  const mjData& d = pad_.data();
  const std::vector<Lowest> lowest = LowestPoints();
  std::vector<bool> inner(m.nbody);  // Whether something further out can touch.
  double ground = kInfinity;
  for (Index body = m.nbody - 1; body > 0; --body) {
    if (inner[body] || lowest[body].geom >= 0) inner[m.body_parentid[body]] = true;
    if (lowest[body].geom >= 0) ground = std::min(ground, lowest[body].point.z());
  }
  const double zone = kFootZone * (d.subtree_com[Index{3} * m.jnt_bodyid[joint_] + 2] - ground);
  std::vector<Foot> feet;
  for (Index body = 1; body < m.nbody; ++body) {
    const int joints = JointsAbove(m, static_cast<int>(body));
    if (inner[body] || lowest[body].geom < 0 || joints < 2 ||
        lowest[body].point.z() > ground + zone)
      continue;
    Foot foot{.body = static_cast<int>(body),
              .place = lowest[body].point,
              .orientation = Eigen::Vector4d::Map(d.xquat + 4 * body),
              .flat = joints >= kJointsForFlatFoot};
    if (foot.flat)
      foot.place.head<2>() = Eigen::Vector2d::Map(d.geom_xpos + Index{3} * lowest[body].geom);
    if (m.geom_type[lowest[body].geom] == mjGEOM_SPHERE)
      foot.place = Eigen::Vector3d::Map(d.geom_xpos + Index{3} * lowest[body].geom);
    const Eigen::Vector3d offset = foot.place - Eigen::Vector3d::Map(d.xpos + 3 * body);
    mju_mulMatTVec3(foot.local.data(), d.xmat + 9 * body, offset.data());
    feet.push_back(foot);
  }
  return feet;
}

Vector Standing::StanceErrors(const std::vector<Foot>& feet) {
  const mjData& d = pad_.data();
  const Index count = std::ssize(feet);
  Matrix shifts(3, count);
  Matrix turns = Matrix::Zero(3, count);
  Eigen::Vector3d lean =
      Eigen::Vector3d::Map(d.subtree_com + Index{3} * pad_.model().jnt_bodyid[joint_]);
  for (Index i = 0; i < count; ++i) {
    const Foot& foot = feet[i];
    Eigen::Vector3d at;
    mju_mulMatVec3(at.data(), d.xmat + Index{9} * foot.body, foot.local.data());
    at += Eigen::Vector3d::Map(d.xpos + Index{3} * foot.body);
    shifts.col(i) = at - Eigen::Vector3d(foot.place.x(), foot.place.y(), 0);
    lean -= at / static_cast<double>(count);
    if (foot.flat)
      mju_subQuat(turns.col(i).data(), d.xquat + Index{4} * foot.body, foot.orientation.data());
  }
  shifts.colwise() -= Vector(shifts.rowwise().mean());
  shifts.topRows(2) *= 0.1;  // Where the feet stand matters less than that all do.
  Vector errors(6 * count + 2);
  errors << shifts.reshaped(), turns.reshaped(), lean.head<2>();
  return errors;
}

bool Standing::TakeStance(Vector& qpos) {
  const mjModel& m = pad_.model();
  const std::vector<Foot> feet = FindFeet();
  if (feet.size() < 2 || Loops::AnyIn(m)) return false;
  const auto moved = [&](const Vector& move) {
    Vector pose = qpos;
    mj_integratePos(&m, pose.data(), move.data(), 1);
    return pose;
  };
  LeastSquares fit{
      .residuals =
          [&](const Vector& move) {
            Pose(moved(move));
            const Vector errors = StanceErrors(feet);
            return Vector(
                (Vector(errors.size() + move.size()) << errors, kStanceInertia * move).finished());
          },
      .scale = Vector::Zero(m.nv),
      .low = Vector(m.nv),
      .high = Vector(m.nv)};
  BoundMove(m, qpos, fit.low, fit.high);
  for (const Foot& foot : feet) {
    for (int dof = m.body_dofadr[foot.body] + m.body_dofnum[foot.body] - 1;
         m.dof_jntid[dof] != joint_; dof = m.dof_parentid[dof]) {
      fit.scale[dof] = 0.1;
    }
  }
  qpos = moved(fit.Solve());
  return true;
}

}  // namespace rollmark
