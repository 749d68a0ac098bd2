#include "rollmark/leaderboards/tools/model_check.h"

#include <algorithm>

#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/envs/internal/joint_limits.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/diagnosis/overlaps.h"
#include "rollmark/tasks/format/model_file.h"
#include "rollmark/tasks/format/poses.h"

namespace rollmark {
namespace {

using enum Finding::Verdict;

/// Contacts and loops are soft, and give this much under a load. In metres, or in radians.
constexpr double kDeepestRest = 2e-3;
constexpr double kWidestGap = 5e-3;
/// A planar loop can have its anchors apart along its axes, which strains it but moves nothing.
constexpr double kWidestOffset = 0.02;
constexpr double kNearLimit = 1e-3;
constexpr size_t kMostNamed = 3;

std::string Some(std::vector<std::string> items, const char* separator = ", ") {
  const size_t count = items.size();
  items.resize(std::min(count, kMostNamed));
  return Join(items, separator) +
         (count > kMostNamed ? fmt::format("{}and {} more", separator, count - kMostNamed) : "");
}

std::vector<std::pair<const char*, Vector>> Poses(const Task& task) {
  const Index nq = task.robot.model->nq;
  return {{"start", task.problem().start.head(nq)}, {"goal", task.problem().goal.head(nq)}};
}

void CheckLoops(const Task& task, std::vector<Finding>& findings) {
  const mjModel& m = *task.robot.model;
  if (!Loops::AnyIn(m)) return;
  Loops loops(m, task.robot.keyframe);
  for (auto [pose, qpos] : Poses(task)) {
    const Vector gaps = loops.Gaps(qpos);
    Index row = 0;
    if (gaps.size() == 0 || gaps.cwiseAbs().maxCoeff(&row) <= kWidestGap) continue;
    const int equality = loops.Equalities()[row];
    std::string name = Called(m, mjOBJ_EQUALITY, equality);
    if (m.eq_type[equality] == mjEQ_JOINT)
      name += ", which moves " + Called(m, mjOBJ_JOINT, m.eq_obj1id[equality]) + ",";
    std::vector<std::string> closed;
    const bool closes = loops.Close(0 * gaps, Vector::Ones(m.nv), qpos);
    for (const double q : qpos) closed.push_back(fmt::format("{:.6g}", q));
    const bool offset = !closes && std::abs(gaps[row]) <= kWidestOffset &&
                        (loops.Gaps(qpos) - gaps).norm() <= kWidestGap;
    // A goal that nobody has stated is the model's own pose, and the cost may not care for it.
    const bool unstated = pose == std::string_view("goal") &&
                          task.problem().goal.head(m.nq) == Vector::Map(m.qpos0, m.nq);
    findings.push_back(
        {"loops", (unstated && closes) || offset ? kNote : kProblem,
         fmt::format(
             "the {} leaves {} open by {:.3g}; {}", pose, name, std::abs(gaps[row]),
             closes
                 ? fmt::format("the `qpos` [{}] closes it, and `tight_equalities` keeps it closed "
                               "under a load",
                               Join(closed))
                 : "no pose nearby closes it, so check its anchors and the lengths of its links")});
    return;
  }
  findings.push_back({"loops", kOk, "the start and the goal meet the model's equalities"});
}

void CheckOverlaps(const Task& task, std::vector<Finding>& findings) {
  const mjModel& m = *task.robot.model;
  Scratchpad pad(m, task.robot.keyframe);
  std::vector<std::string> pairs;
  std::vector<std::string> keys;
  bool hinders = false;
  for (const Overlap& overlap : FindOverlaps(pad, Poses(task)[0].second)) {
    const int first = m.geom_bodyid[overlap.first];
    const int second = m.geom_bodyid[overlap.second];
    // Neighbours rub in every pose. Others may well touch, as fingers do.
    const auto carries = [&](int parent, int child) {
      return m.body_weldid[m.body_parentid[m.body_weldid[child]]] == m.body_weldid[parent];
    };
    hinders |=
        overlap.depth > (carries(first, second) || carries(second, first) ? 0 : kDeepestRest);
    pairs.push_back(fmt::format("{} lies {:.3g} mm inside {}",
                                Called(m, mjOBJ_GEOM, overlap.second), 1e3 * overlap.depth,
                                Called(m, mjOBJ_GEOM, overlap.first)));
    keys.push_back(fmt::format("[{}, {}]", Quoted(EditName(m, mjOBJ_BODY, first)),
                               Quoted(EditName(m, mjOBJ_BODY, second))));
  }
  if (pairs.empty()) return;
  findings.push_back(
      {"overlap", hinders ? kProblem : kNote,
       fmt::format("at the start, {}. If they are not meant to rub, add \"exclude\": [{}]",
                   Some(pairs, "; "), Join(keys))});
}

int ActuatorOf(const mjModel& m, int joint) {
  for (int i = 0; i < m.nactuator; ++i) {
    if (m.actuator_trntype[i] == mjTRN_JOINT && m.actuator_trnid[Index{2} * i] == joint) return i;
  }
  return -1;
}

void CheckFollowers(const mjModel& m, std::vector<Finding>& findings) {
  std::vector<std::string> driven;
  for (Index equality = 0; equality < m.neq; ++equality) {
    if (m.eq_type[equality] != mjEQ_JOINT || !m.eq_active0[equality] || m.eq_obj2id[equality] < 0)
      continue;
    const int follower = m.eq_obj1id[equality];
    const int leader = m.eq_obj2id[equality];
    if (ActuatorOf(m, follower) < 0 || ActuatorOf(m, leader) < 0) continue;
    driven.push_back(fmt::format("{} mimics {}", Called(m, mjOBJ_JOINT, follower),
                                 Called(m, mjOBJ_JOINT, leader)));
  }
  if (driven.empty()) return;
  findings.push_back(
      {"motors", kNote,
       fmt::format(
           "{}, and yet has a motor of its own, which adds a control and its force. In place of "
           "`add_motors`, list the joints to drive under `motors`, as `new task` does",
           Some(driven, "; "))});
}

void CheckSensors(const Task& task, std::vector<Finding>& findings) {
  const mjModel& m = *task.robot.model;
  const DelayLines delays(task.robot);
  for (int sensor = 0; sensor < m.nsensor && (m.opt.disableflags & mjDSBL_SENSOR) == 0; ++sensor) {
    if (!delays.Hides(sensor)) continue;
    findings.push_back(
        {"sensors", kProblem,
         fmt::format("{} has an `interval`, or interpolates its delay, so derivatives do not see "
                     "what moves its reading; let the cost read one without",
                     Called(m, mjOBJ_SENSOR, sensor))});
  }
}

}  // namespace

std::vector<Finding> CheckModel(const Task& task) {
  std::vector<Finding> findings;
  if (const std::vector<std::string> outside = JointsOutsideLimits(task); !outside.empty()) {
    findings.push_back({"limits", kProblem, Some(outside, "; ")});
    return findings;  // All else would be measured in a pose that was not meant.
  }
  CheckLoops(task, findings);
  CheckOverlaps(task, findings);
  CheckFollowers(*task.robot.model, findings);
  CheckSensors(task, findings);
  return findings;
}

std::string KinksAt(const Task& task, VectorIn x) {
  const mjModel& m = *task.robot.model;
  Scratchpad pad(m, task.robot.keyframe);
  pad.Run([&](mjData& d) {
    mj_setState(&m, &d, x.data(), mjSTATE_QPOS);
    mj_fwdPosition(&m, &d);
  });
  const mjData& d = pad.data();
  std::vector<std::string> kinks;
  const auto add = [&](const std::string& kink) {
    if (std::count(kinks.begin(), kinks.end(), kink) == 0) kinks.push_back(kink);
  };
  for (int joint = 0; joint < m.njnt; ++joint) {
    if (m.jnt_limited[joint] && RoomInside(m, joint, x) < m.jnt_margin[joint] + kNearLimit)
      add("the limit of " + Called(m, mjOBJ_JOINT, joint));
  }
  for (int tendon = 0; tendon < m.ntendon; ++tendon) {
    const double* range = m.tendon_range + Index{2} * tendon;
    const double room = std::min(d.ten_length[tendon] - range[0], range[1] - d.ten_length[tendon]);
    if (m.tendon_limited[tendon] && room < m.tendon_margin[tendon] + kNearLimit)
      add("the limit of " + Called(m, mjOBJ_TENDON, tendon));
    if (m.tendon_frictionloss[tendon] > 0)
      add("the dry friction of " + Called(m, mjOBJ_TENDON, tendon));
  }
  for (int i = 0; i < d.ncon; ++i) {
    if (d.contact[i].geom[1] >= 0)
      add("the contact of " + Called(m, mjOBJ_GEOM, d.contact[i].geom[1]));
  }
  for (Index dof = 0; dof < m.nv; ++dof) {
    if (m.dof_frictionloss[dof] > 0)
      add("the dry friction of " + Called(m, mjOBJ_JOINT, m.dof_jntid[dof]));
  }
  for (int equality = 0; equality < m.neq; ++equality) {
    if (m.eq_active0[equality]) add("the give of " + Called(m, mjOBJ_EQUALITY, equality));
  }
  return Some(kinks);
}

}  // namespace rollmark
