// Limits, dry friction and equalities.
#include <algorithm>
#include <set>

#include "rollmark/envs/simd/compile/builder.h"
#include "rollmark/envs/simd/tree.h"

namespace rollmark::simd {
namespace {

Softness SoftnessOf(const Builder& b, const mjtNum* solrefs, const mjtNum* solimps, int index,
                    double inverse_weight) {
  return b.Soften(RowOf(solrefs, index, mjNREF), RowOf(solimps, index, mjNIMP), inverse_weight);
}

/// Friction is never violated, so its impedance is that at zero.
Softness Constant(Softness softness) {
  softness.d1 = softness.d0;
  return softness;
}

/// Makes room in the solver's matrix for a row that moves these dofs.
void MakeRoom(Mechanism& out, const std::vector<int>& dofs) {
  for (const int dof : dofs) Couple(out.coupled_parents, dof, dofs.back());
}

void AddLimits(Builder& b) {
  const mjModel& m = b.m;
  for (int joint = 0; joint < m.njnt; ++joint) {
    if (!m.jnt_limited[joint] || m.jnt_type[joint] == mjJNT_FREE) continue;
    const int dof = m.jnt_dofadr[joint];
    Limit limit{dof, m.jnt_qposadr[joint], RangeOf(true, m.jnt_range, joint), m.jnt_margin[joint],
                SoftnessOf(b, m.jnt_solref, m.jnt_solimp, joint, m.dof_invweight0[dof])};
    if (m.jnt_type[joint] != mjJNT_BALL) {
      b.out.joint_limits.push_back(limit);
      continue;
    }
    limit.range = {.high = std::max(limit.range.low, limit.range.high)};
    limit.subject = b.AddTransmission(
        {.kind = Transmission::kAngle, .dofs = {dof, dof + 1, dof + 2}, .quaternion = limit.qpos});
    b.out.transmission_limits.push_back(limit);
  }
  for (int tendon = 0; tendon < m.ntendon; ++tendon) {
    if (!m.tendon_limited[tendon]) continue;
    const int subject = b.AddTendon(tendon, 1);
    MakeRoom(b.out, b.out.transmissions[subject].dofs);
    b.out.transmission_limits.push_back({subject, 0, RangeOf(true, m.tendon_range, tendon),
                                         m.tendon_margin[tendon],
                                         SoftnessOf(b, m.tendon_solref_lim, m.tendon_solimp_lim,
                                                    tendon, m.tendon_invweight0[tendon])});
  }
}

void AddDryFriction(Builder& b) {
  const mjModel& m = b.m;
  for (int dof = 0; dof < m.nv; ++dof) {
    if (m.dof_frictionloss[dof] <= 0) continue;
    b.out.joint_frictions.push_back(
        {dof, m.dof_frictionloss[dof],
         Constant(SoftnessOf(b, m.dof_solref, m.dof_solimp, dof, m.dof_invweight0[dof]))});
  }
  for (int tendon = 0; tendon < m.ntendon; ++tendon) {
    if (m.tendon_frictionloss[tendon] <= 0) continue;
    const int subject = b.AddTendon(tendon, 1);
    MakeRoom(b.out, b.out.transmissions[subject].dofs);
    b.out.tendon_frictions.push_back(
        {subject, m.tendon_frictionloss[tendon],
         Constant(SoftnessOf(b, m.tendon_solref_fri, m.tendon_solimp_fri, tendon,
                             m.tendon_invweight0[tendon]))});
  }
}

/// One side of an equality.
struct Side {
  int transmission = -1;
  double rest = 0;
  double inverse_weight = 0;
};

Side AddSide(Builder& b, int type, int id) {
  const mjModel& m = b.m;
  if (id < 0) return {};
  if (type == mjEQ_TENDON)
    return {b.AddTendon(id, 1), m.tendon_length0[id], m.tendon_invweight0[id]};
  return {b.AddJoint(id, 1), m.qpos0[m.jnt_qposadr[id]], m.dof_invweight0[m.jnt_dofadr[id]]};
}

void AddEqualities(Builder& b) {
  const mjModel& m = b.m;
  for (int id = 0; id < m.neq; ++id) {
    if (!m.eq_active0[id]) continue;
    const int type = m.eq_type[id];
    if (type != mjEQ_JOINT && type != mjEQ_TENDON) {
      b.Decline("equalities that connect or weld bodies", mjOBJ_EQUALITY, id);
    }
    const Side first = AddSide(b, type, m.eq_obj1id[id]);
    const Side second = AddSide(b, type, m.eq_obj2id[id]);
    std::set<int> both;
    for (const int side : {first.transmission, second.transmission}) {
      if (side >= 0)
        both.insert(b.out.transmissions[side].dofs.begin(), b.out.transmissions[side].dofs.end());
    }
    const std::vector<int> dofs(both.begin(), both.end());
    MakeRoom(b.out, dofs);
    const mjtNum* c = RowOf(m.eq_data, id, mjNEQDATA);
    b.out.equalities.push_back({first.transmission,
                                second.transmission,
                                dofs,
                                first.rest,
                                second.rest,
                                {c[0], c[1], c[2], c[3], c[4]},
                                SoftnessOf(b, m.eq_solref, m.eq_solimp, id,
                                           first.inverse_weight + second.inverse_weight)});
  }
}

}  // namespace

// "Solver parameters" in the manual.
Softness Builder::Soften(const mjtNum* solref, const mjtNum* solimp, double inverse_weight) const {
  if ((solref[0] > 0) != (solref[1] > 0)) throw Unsupported("a solref that mixes its two formats");
  const auto share = [](double x) { return std::clamp(x, mjMINIMP, mjMAXIMP); };
  Softness s{.d0 = share(solimp[0]),
             .d1 = share(solimp[1]),
             .width = solimp[2],
             .midpoint = share(solimp[3]),
             .power = std::max(1.0, solimp[4]),
             .inverse_weight = inverse_weight};
  if (solref[0] > 0) {
    const double time =
        Disabled(mjDSBL_REFSAFE) ? solref[0] : std::max(solref[0], 2 * m.opt.timestep);
    s.k = 1 / std::max(mjMINVAL, s.d1 * s.d1 * time * time * solref[1] * solref[1]);
    s.b = 2 / std::max(mjMINVAL, s.d1 * time);
  } else {
    s.k = -solref[0] / (s.d1 * s.d1);
    s.b = -solref[1] / s.d1;
  }
  if (s.width <= mjMINVAL) s.d0 = s.d1 = (s.d0 + s.d1) / 2;
  return s;
}

void AddConstraints(Builder& b) {
  if (!b.Disabled(mjDSBL_CONSTRAINT | mjDSBL_LIMIT)) AddLimits(b);
  if (!b.Disabled(mjDSBL_CONSTRAINT | mjDSBL_FRICTIONLOSS)) AddDryFriction(b);
  if (!b.Disabled(mjDSBL_CONSTRAINT | mjDSBL_EQUALITY)) AddEqualities(b);
}

}  // namespace rollmark::simd
