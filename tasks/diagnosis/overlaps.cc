#include "rollmark/tasks/diagnosis/overlaps.h"

#include <algorithm>
#include <map>
#include <utility>

namespace rollmark {
namespace {

/// Whether a free or sliding joint above the body moves it along a contact's normal.
bool CanBeLifted(const mjModel& m, const mjData& d, int body, const mjContact& contact) {
  for (; body != 0; body = m.body_parentid[body]) {
    for (int i = 0; i < m.body_jntnum[body]; ++i) {
      const Index joint = m.body_jntadr[body] + i;
      const double along = mju_dot3(d.xaxis + 3 * joint, static_cast<const double*>(contact.frame));
      if (m.jnt_type[joint] == mjJNT_FREE ||
          (m.jnt_type[joint] == mjJNT_SLIDE && std::abs(along) > 0.5))
        return true;
    }
  }
  return false;
}

bool IsListedPair(const mjModel& m, const mjContact& contact) {
  for (Index pair = 0; pair < m.npair; ++pair) {
    if (std::minmax(m.pair_geom1[pair], m.pair_geom2[pair]) ==
        std::minmax(contact.geom[0], contact.geom[1]))
      return true;
  }
  return false;
}

}  // namespace

std::vector<Overlap> FindOverlaps(Scratchpad& pad, VectorIn qpos) {
  const mjModel& m = pad.model();
  pad.Run([&](mjData& d) {
    mj_setState(&m, &d, qpos.data(), mjSTATE_QPOS);
    mj_fwdPosition(&m, &d);
  });
  const mjData& d = pad.data();
  std::map<std::pair<int, int>, Overlap> deepest;
  for (int i = 0; i < d.ncon; ++i) {
    const mjContact& contact = d.contact[i];
    if (contact.geom[0] < 0 || contact.geom[1] < 0 || contact.dist >= contact.includemargin ||
        IsListedPair(m, contact))
      continue;
    const int first = m.geom_bodyid[contact.geom[0]];
    const int second = m.geom_bodyid[contact.geom[1]];
    const bool one_is_fixed = m.body_weldid[first] == 0 || m.body_weldid[second] == 0;
    const bool stuck =
        one_is_fixed && !CanBeLifted(m, d, first, contact) && !CanBeLifted(m, d, second, contact);
    if (m.body_rootid[first] != m.body_rootid[second] && !stuck) continue;
    const Overlap found{contact.geom[0], contact.geom[1], -contact.dist};
    Overlap& kept = deepest.emplace(std::minmax(first, second), found).first->second;
    if (found.depth > kept.depth) kept = found;
  }
  std::vector<Overlap> overlaps;
  overlaps.reserve(deepest.size());
  for (const auto& entry : deepest) overlaps.push_back(entry.second);
  return overlaps;
}

}  // namespace rollmark
