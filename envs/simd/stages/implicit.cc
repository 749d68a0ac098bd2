// The implicit-in-velocity update of MuJoCo's manual: v ← v + h (M + h D)⁻¹ M qacc. Under Euler, D
// is the joints' damping. The implicit integrators add the derivatives of tendons, actuators and
// the fluid, and those of the bias force where a link is marked as gyroscopic.
#include <algorithm>

#include "rollmark/envs/simd/stages/elimination.h"
#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// Adds h Jᵀ damping J. MuJoCo keeps to the sparsity of M, and takes what does not fit explicitly.
void AddDamper(const Mechanism& m, const Transmission& t, Real damping, Data& d) {
  if (!t.on_one_branch) return;
  const Real* moments = &d.moments[t.first];
  for (size_t i = 0; i < t.dofs.size(); ++i) {
    const Real weighted = m.timestep * damping * moments[i];
    for (size_t j = m.dofs[t.dofs[i]].uncoupled ? i : 0; j <= i; ++j) {
      Real& entry = d.H[d.tree.entry(t.dofs[i], t.dofs[j])];
      entry = Fma(weighted, moments[j], entry);
    }
  }
}

/// A force that has reached its limit no longer changes with the speed.
void AddActuators(const Mechanism& m, Data& d) {
  const auto inside = [](Real x, const Range& range, Real factor) {
    return (x > factor * range.low) & (x < factor * range.high);
  };
  for (size_t i = 0; i < m.actuators.size(); ++i) {
    const Actuator& actuator = m.actuators[i];
    if (actuator.gain[2] == 0 && actuator.bias[2] == 0) continue;
    const Real strength = d.strengths[i];
    Mask free = inside(d.actuator_force[i], actuator.force, strength);
    if (const int dof = actuator.joint_dof; dof >= 0) {
      free &= inside(d.actuation[dof], m.dofs[dof].actuation, d.efforts[dof]);
    }
    const Real slope = strength * Fma(actuator.gain[2], d.actuator_input[i], All(actuator.bias[2]));
    AddDamper(m, m.transmissions[actuator.transmission], Only(free, -slope), d);
  }
}

/// How the wrench that each link of a subtree needs changes with the velocity of the dof at its
/// root. The bias force is I a + v ×* I v, and a changes by (v_parent + v_root - v) × S.
void DifferentiateWrenches(const Mechanism& m, int dof, Data& d) {
  const int root = m.dofs[dof].link;
  const Spatial& S = d.axes[dof];
  const Spatial both = d.links[m.links[root].parent].velocity + d.links[root].velocity;
  for (int i = root; i < m.links[root].end; ++i) {
    Spatial& change = d.wrench_changes[i] = {};
    if (!m.links[i].gyroscopic || m.links[i].mass.mass == 0) continue;
    const Inertia& I = d.links[i].inertia;
    const Spatial& v = d.links[i].velocity;
    change = I * PlusCrossMotion({}, both - v, S);
    change = PlusCrossWrench(PlusCrossWrench(change, v, I * S), S, I * v);
  }
  for (const Drag& drag : m.drags) {
    if (!m.Moves(dof, drag.frame.link)) continue;
    Spatial& change = d.wrench_changes[drag.frame.link];
    change = change - DragChange(m, d, drag, S);
  }
}

/// Adds one column of h D, by an inward pass over those changes.
void AddColumn(const Mechanism& m, int column, Data& d) {
  const auto add = [&](int row, const Spatial& change) {
    Real& entry =
        row >= column ? d.H[d.tree.entry(row, column)] : d.upper[d.tree.entry(column, row)];
    entry = Fma(m.timestep, Dot(d.axes[row], change), entry);
  };
  const int root = m.dofs[column].link;
  for (int i = m.links[root].end - 1; i > root; --i) {
    const Link& link = m.links[i];
    for (int row = link.dof; row <= link.last_dof; ++row) add(row, d.wrench_changes[i]);
    d.wrench_changes[link.parent] = d.wrench_changes[link.parent] + d.wrench_changes[i];
  }
  for (int row = m.links[root].last_dof; row >= 0; row = m.dof_parents[row]) {
    add(row, d.wrench_changes[root]);
  }
}

}  // namespace

std::span<const Real> ImplicitAcceleration(const Mechanism& m, Data& d) {
  Multiply(d.tree, d.M.data(), d.qacc.data(), d.solution.data());
  d.H = d.M;
  for (int dof = 0; dof < m.nv; ++dof)
    d.H[d.tree.diagonal(dof)] += m.timestep * m.dofs[dof].damping;
  if (m.integrator == Mechanism::kImplicit) {
    for (const TendonSpring& spring : m.tendon_springs) {
      AddDamper(m, m.transmissions[spring.transmission], All(spring.damping), d);
    }
    AddActuators(m, d);
  }

  const auto is_gyroscopic = [](const Link& link) { return link.gyroscopic; };
  if (m.integrator != Mechanism::kImplicit ||
      (m.drags.empty() && std::none_of(m.links.begin(), m.links.end(), is_gyroscopic))) {
    SolveSymmetric(d.tree, d.H.data(), d.solution.data());
    return d.solution;
  }
  d.upper = d.H;
  for (int dof = 0; dof < m.nv; ++dof) {
    if (m.drags.empty() && !m.links[m.dofs[dof].link].gyroscopic) continue;
    DifferentiateWrenches(m, dof, d);
    AddColumn(m, dof, d);
  }
  SolveGeneral(d.tree, d.H.data(), d.upper.data(), d.solution.data());
  return d.solution;
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
