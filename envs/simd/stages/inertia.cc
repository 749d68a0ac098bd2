// The inertia in joint space, by the composite-rigid-body algorithm (Featherstone, section 6.2):
// M_ij = S_jᵀ I_i S_i, where I_i is the inertia of all that dof i moves, and j is an ancestor.
#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// Makes room for what this pass's contacts add to M. Returns whether the pattern changed.
bool ChooseSparsity(const Mechanism& m, Data& d) {
  const auto last_dof = [&](int geom) { return m.links[m.geoms[geom].frame.link].last_dof; };
  const std::vector<int>* parents = &m.coupled_parents;
  for (const Contact& contact : d.contacts) {
    if (!contact.pair->crosses) continue;
    if (parents != &d.parents) parents = &(d.parents = m.coupled_parents);
    Couple(d.parents, last_dof(contact.pair->geoms[0]), last_dof(contact.pair->geoms[1]));
  }
  if (*parents == d.tree.parents()) return false;
  d.tree.Assign(*parents);
  return true;
}

}  // namespace

[[gnu::flatten]] void MakeInertia(const Mechanism& m, Data& d) {
  if (ChooseSparsity(m, d)) d.M.assign(d.tree.entries(), Real{});
  const auto links = static_cast<int>(m.links.size());
  for (int i = 1; i < links; ++i) d.composites[i] = d.links[i].inertia;
  for (int i = links - 1; i > 0; --i) {
    const Link& link = m.links[i];
    const Inertia& composite = d.composites[i];
    if (link.parent > 0) d.composites[link.parent] = d.composites[link.parent] + composite;
    for (int dof = link.dof; dof <= link.last_dof; ++dof) {
      const Spatial momentum = composite * d.axes[dof];
      Real* row = &d.M[d.tree.start(dof)];
      row[d.tree.depth(dof)] = Dot(d.axes[dof], momentum) + m.dofs[dof].armature;
      for (int j = m.dof_parents[dof]; j >= 0; j = m.dof_parents[j]) {
        row[d.tree.depth(j)] = Dot(d.axes[j], momentum);
      }
    }
  }
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
