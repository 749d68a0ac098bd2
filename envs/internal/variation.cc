#include "rollmark/envs/internal/variation.h"

#include <algorithm>
#include <utility>

namespace rollmark {

bool HasStrength(const mjModel& m, int actuator) {
  return m.actuator_gaintype[actuator] <= mjGAIN_MUSCLE &&
         m.actuator_biastype[actuator] <= mjBIAS_MUSCLE && m.actuator_plugin[actuator] < 0;
}

VariedModel::VariedModel(const mjModel& nominal, mjModel& view)
    : nominal_(nominal), view_(view), factors_(Vector::Zero(FactorCount(nominal))) {
  const mjModel& m = nominal;
  for (const auto& [array, size] : {std::pair{&mjModel::body_mass, m.nbody},
                                    {&mjModel::body_subtreemass, m.nbody},
                                    {&mjModel::body_inertia, 3 * m.nbody},
                                    {&mjModel::dof_M0, m.nv},
                                    {&mjModel::jnt_actfrcrange, 2 * m.njnt},
                                    {&mjModel::geom_friction, 3 * m.ngeom},
                                    {&mjModel::flex_friction, 3 * m.nflex},
                                    {&mjModel::pair_friction, 5 * m.npair},
                                    {&mjModel::actuator_gainprm, mjNGAIN * m.nactuator},
                                    {&mjModel::actuator_biasprm, mjNBIAS * m.nactuator},
                                    {&mjModel::actuator_forcerange, 2 * m.nactuator}}) {
    view.*array = arrays_.emplace_back(m.*array, m.*array + size).data();
  }
  Set(nullptr);
}

void VariedModel::Scale(mjtNum* mjModel::* array, Index first, Index count, double factor) {
  for (Index i = first; i < first + count; ++i) (view_.*array)[i] = factor * (nominal_.*array)[i];
}

void VariedModel::SetMasses() {
  const mjModel& m = nominal_;
  std::fill_n(view_.body_subtreemass, m.nbody, 0);
  for (Index body = m.nbody - 1; body >= 0; --body) {
    Scale(&mjModel::body_mass, body, 1, factors_[body]);
    Scale(&mjModel::body_inertia, 3 * body, 3, factors_[body]);
    view_.body_subtreemass[body] += view_.body_mass[body];
    if (body > 0) view_.body_subtreemass[m.body_parentid[body]] += view_.body_subtreemass[body];
  }
  // A body without children, on joints that do not couple, takes its inertia from here.
  for (Index dof = 0; dof < m.nv; ++dof) {
    const double factor = m.dof_simplenum[dof] > 0 ? factors_[m.dof_bodyid[dof]] : 1;
    view_.dof_M0[dof] = m.dof_M0[dof] + (factor - 1) * (m.dof_M0[dof] - m.dof_armature[dof]);
  }
}

void VariedModel::SetStrengths() {
  const mjModel& m = nominal_;
  for (Index i = 0; i < m.nactuator; ++i) {
    const double factor = factors_[StrengthFactor(m, i)];
    // A muscle has its force, or what that is derived from, in its third and fourth parameter.
    const bool muscle_gain = m.actuator_gaintype[i] == mjGAIN_MUSCLE;
    const bool muscle_bias = m.actuator_biastype[i] == mjBIAS_MUSCLE;
    Scale(&mjModel::actuator_gainprm, mjNGAIN * i + (muscle_gain ? 2 : 0), muscle_gain ? 2 : 3,
          factor);
    Scale(&mjModel::actuator_biasprm, mjNBIAS * i + (muscle_bias ? 2 : 0), muscle_bias ? 2 : 3,
          factor);
    Scale(&mjModel::actuator_forcerange, 2 * i, 2, factor);
    // A URDF limits the effort at the joint. Of several actuators there, the last one counts.
    if (m.actuator_trntype[i] <= mjTRN_JOINTINPARENT &&
        m.jnt_type[m.actuator_trnid[2 * i]] >= mjJNT_SLIDE)
      Scale(&mjModel::jnt_actfrcrange, Index{2} * m.actuator_trnid[2 * i], 2, factor);
  }
}

void VariedModel::Set(const Vector* factors) {
  if (factors == nullptr ? (factors_.array() == 1).all() : *factors == factors_) return;
  if (factors == nullptr) {
    factors_.setOnes();
  } else {
    factors_ = *factors;
  }
  const mjModel& m = nominal_;
  const double friction = factors_[FrictionFactor(m)];
  SetMasses();
  Scale(&mjModel::geom_friction, 0, 3 * m.ngeom, friction);
  Scale(&mjModel::flex_friction, 0, 3 * m.nflex, friction);
  Scale(&mjModel::pair_friction, 0, 5 * m.npair, friction);
  SetStrengths();
}

}  // namespace rollmark
