#include "rollmark/tasks/format/poses.h"

#include <utility>

#include "rollmark/envs/internal/arena.h"
#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/envs/internal/joint_limits.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/format/motion.h"
#include "rollmark/tasks/format/targets.h"

namespace rollmark {
namespace {

/// A limit is soft, so a joint that rests on it lies a little outside. In radians, and in metres.
constexpr double kHingeGive = 0.01;
constexpr double kSlideGive = 0.002;
/// A coordinate without noise gives way this much more readily, so that the others keep theirs.
constexpr double kFollowerMobility = 1e3;
/// If a loop cannot be closed, the noise is halved, at most so often.
constexpr int kMostHalvings = 6;

std::string OutsideLimits(const mjModel& m, int joint, const char* pose, const Vector& x) {
  const double low = m.jnt_range[Index{2} * joint];
  const double high = m.jnt_range[Index{2} * joint + 1];
  const int type = m.jnt_type[joint];
  const double value =
      type == mjJNT_BALL ? high - RoomInside(m, joint, x) : x[m.jnt_qposadr[joint]];
  const char* unit = type == mjJNT_SLIDE ? "m" : "rad";
  const double meant = value * (type == mjJNT_SLIDE ? 1e-3 : kPi / 180);
  // A small number would fit in any unit, and so suggests none.
  const bool misread = type != mjJNT_BALL && std::abs(value) > (type == mjJNT_SLIDE ? 1 : kPi) &&
                       meant >= low - kHingeGive && meant <= high + kHingeGive;
  return fmt::format("the {} has {} at {:.4g}, outside its range of {:.4g} to {:.4g} {}; {}", pose,
                     Called(m, mjOBJ_JOINT, joint), value, low, high, unit,
                     misread ? fmt::format("if that is in {}, write {:.4g}",
                                           type == mjJNT_SLIDE ? "millimetres" : "degrees", meant)
                             : fmt::format("give the {} a `qpos` inside it", pose));
}

Vector Mobility(VectorIn noise) {
  return (noise.array() == 0).select(kFollowerMobility, Vector::Ones(noise.size()));
}

/// Moves the first free body up or down, until the lowest of all that it carries touches the floor.
void PutOnFloor(const Node& flag, const mjModel& m, VectorOut qpos) {
  const Index joint = std::find(m.jnt_type, m.jnt_type + m.njnt, mjJNT_FREE) - m.jnt_type;
  if (joint == m.njnt) flag.Fail("needs a free joint, as `floating` adds one");
  Foot all;
  for (int geom = 0; geom < m.ngeom; ++geom) {
    const bool collides = Collides(m, geom);
    if (m.body_rootid[m.geom_bodyid[geom]] == m.jnt_bodyid[joint] && collides && CanBeFoot(m, geom))
      all.geoms.push_back(geom);
  }
  if (all.geoms.empty()) flag.Fail("the free body has no shape that could touch a floor");
  Quantity lowest;
  AddFootHeight(m, all, lowest);
  Vector height(1);
  Scratchpad(m).Run([&](mjData& d) {
    std::copy(qpos.begin(), qpos.end(), d.qpos);
    mj_kinematics(&m, &d);
    lowest.Read({d, 0, Vector()}, height);
  });
  qpos[m.jnt_qposadr[joint] + 2] -= height[0];
}

/// Tells each position servo to stay where it is.
void Hold(const Node& ctrl, const mjModel& m, VectorIn qpos, VectorOut act, Vector& u) {
  ctrl.OneOf("control", {"hold"});
  Scratchpad pad(m);
  pad.Run([&](mjData& d) {
    std::copy(qpos.begin(), qpos.end(), d.qpos);
    mj_kinematics(&m, &d);
    mj_comPos(&m, &d);
    mj_tendon(&m, &d);
    mj_transmission(&m, &d);
  });
  bool any = false;
  for (int i = 0; i < m.nactuator; ++i) {
    const double slope = ServoSlope(m, i);
    if (slope == 0 || m.actuator_ctrlnum[i] != 1) continue;
    u[m.actuator_ctrladr[i]] = pad.data().actuator_length[m.actuator_outadr[i]] / slope;
    if (m.actuator_actnum[i] == 1)
      act[m.actuator_actadr[i]] = u[m.actuator_ctrladr[i]];  // Its filter.
    any = true;
  }
  if (!any) ctrl.Fail("the model has no position servo to hold; `servos` makes some of `motors`");
}

}  // namespace

std::vector<std::string> PoseKeysAnd(std::vector<std::string> others) {
  others.insert(others.begin(), {"keyframe", "qpos", "qvel", "act", "ctrl", "on_floor"});
  return others;
}

int ReadPose(const Node& node, const mjModel& model, const Problem& problem, Vector& x, Vector& u) {
  auto qpos = x.head(model.nq);
  auto qvel = x.segment(model.nq, model.nv);
  auto act = x.segment(model.nq + model.nv, model.na);
  int key = -1;
  if (node.Has("keyframe")) {
    key = static_cast<int>(
        node["keyframe"].OneOf("keyframe", ObjectNames(model, mjOBJ_KEY, model.nkey)));
    const auto stored = [&](const mjtNum* rows, Index size) {
      return Eigen::Map<const Vector>(rows + key * size, size);
    };
    qpos = stored(model.key_qpos, model.nq);
    qvel = stored(model.key_qvel, model.nv);
    act = stored(model.key_act, model.na);
    u = stored(model.key_ctrl, model.nu);
  }
  if (node.Has("qpos")) qpos = ReadPoint(node["qpos"], problem.space, /*broadcast=*/false);
  if (node.Has("qvel")) qvel = node["qvel"].Numbers(model.nv);
  if (node.Has("on_floor") && node["on_floor"].Flag()) PutOnFloor(node["on_floor"], model, qpos);
  if (node.Has("ctrl") && node["ctrl"].IsText()) {
    Hold(node["ctrl"], model, qpos, act, u);
  } else if (node.Has("ctrl")) {
    u = node["ctrl"].Numbers(model.nu);
  }
  if (node.Has("act")) act = node["act"].Numbers(model.na);
  problem.Clamp(u);
  return key;
}

Vector ReadStartNoise(const Node& start, const StateSpace& space) {
  const int nv = space.layout().nv;
  Vector noise = Vector::Zero(space.tangent_size());
  if (start.Has("qpos_noise")) noise.head(nv) = start["qpos_noise"].OneOrEach(nv, 0);
  if (start.Has("qvel_noise")) noise.segment(nv, nv) = start["qvel_noise"].OneOrEach(nv, 0);
  return noise;
}

std::vector<std::string> JointsOutsideLimits(const Task& task) {
  const mjModel& m = *task.robot.model;
  std::vector<std::string> found;
  if ((m.opt.disableflags & (mjDSBL_LIMIT | mjDSBL_CONSTRAINT)) != 0) return found;
  for (const auto& [pose, x] :
       {std::pair{"start", &task.problem().start}, {"goal", &task.problem().goal}}) {
    for (int joint = 0; joint < m.njnt; ++joint) {
      const double give = m.jnt_type[joint] == mjJNT_SLIDE ? kSlideGive : kHingeGive;
      if (m.jnt_limited[joint] && RoomInside(m, joint, *x) < -give)
        found.push_back(OutsideLimits(m, joint, pose, *x));
    }
  }
  return found;
}

Scatter::Scatter(const mjModel& model, int keyframe, StateSpace space, Vector half_widths)
    : space_(std::move(space)), half_widths_(std::move(half_widths)), offset_(half_widths_) {
  if (Loops::AnyIn(model) && !half_widths_.isZero(0)) loops_.emplace(model, keyframe);
}

void Scatter::Draw(Random& random, VectorOut x) {
  for (Index i = 0; i < offset_.size() - space_.layout().added(); ++i)
    offset_[i] = half_widths_[i] * random.Uniform(-1, 1);
  if (!loops_) {
    space_.Add(x, offset_, x);
    return;
  }

  // The centre's own gaps stay: a loop that carries a load is a little open.
  const int nq = space_.layout().nq;
  const int nv = space_.layout().nv;
  const Vector centre = x;
  const Vector gaps = loops_->Gaps(centre.head(nq));
  for (int i = 0;; ++i) {
    space_.Add(centre, offset_, x);
    if (i > kMostHalvings || loops_->Close(gaps, Mobility(half_widths_.head(nv)), x.head(nq)))
      break;
    offset_.head(nv) *= i < kMostHalvings ? 0.5 : 0;
  }
  loops_->Constrain(x.head(nq), Mobility(half_widths_.segment(nv, nv)), offset_.segment(nv, nv));
  x.segment(nq, nv) = centre.segment(nq, nv) + offset_.segment(nv, nv);
}

Vector StartSpread(Rules& rules, const Problem& problem, int draws) {
  Random random;
  Matrix offsets(problem.space.tangent_size(), draws);
  for (auto offset : offsets.colwise()) {
    Vector x = problem.start;
    rules.DrawStart(random, x);
    offset = problem.space.Difference(x, problem.start);
  }
  return (offsets.rowwise().squaredNorm() / draws).cwiseSqrt();
}

Vector DrawStartFrom(const Node& node, const Task& task, Random& random) {
  const Problem& problem = task.problem();
  node.AllowKeys(PoseKeysAnd({"qpos_noise", "qvel_noise", "commands", "warmstart"}));
  const Vector noise = ReadStartNoise(node, problem.space);
  Problem rest = RestProblem(task.robot, problem.horizon);
  if (node.Keys() == std::vector<std::string>{"commands"}) {
    rest.start = problem.start.head(rest.start.size());
    rest.start_control = problem.start_control;
  }
  ReadPose(node, *task.robot.model, problem, rest.start, rest.start_control);
  Scatter(*task.robot.model, task.robot.keyframe, rest.space, noise).Draw(random, rest.start);
  SettleDelayLines(task.robot, rest.start_control, rest.start);
  Vector x = problem.start;
  x.head(problem.space.visible_size()) = rest.start.head(problem.space.visible_size());
  auto commands = x.segment(task.first_command(), task.robot.commands);
  commands = problem.start.segment(task.first_command(), task.robot.commands);
  if (node.Has("commands")) {
    if (task.commands.empty()) node["commands"].Fail("the task has none");
    node["commands"].AllowKeys(task.commands);
    for (Index i = 0; i < commands.size(); ++i) {
      if (node["commands"].Has(task.commands[i]))
        commands[i] = node["commands"][task.commands[i]].Number(-1e6, 1e6);
    }
  }
  task.world.make_plant()->Complete(x);
  if (node.Has("warmstart")) {
    const mjModel& m = *task.robot.model;
    x.segment(problem.space.visible_size() + mj_stateSize(&m, mjSTATE_HISTORY), m.nv) =
        node["warmstart"].Numbers(m.nv);
  }
  return x;
}

}  // namespace rollmark
