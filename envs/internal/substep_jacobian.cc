#include "rollmark/envs/internal/substep_jacobian.h"

#include <algorithm>

namespace rollmark {
namespace {

/// For the slope of the constraint forces, which are piecewise linear or nearly so.
constexpr double kAccelerationOffset = 1e-5;
/// The engine's solver stops a little short of a. If that moves the next state by more than this,
/// the step is not the converged one, and the shortcut is not taken.
constexpr double kAgreement = 1e-3;
/// Without a solver's noise, a one-sided difference can afford a smaller offset, and gains
/// accuracy.
constexpr double kOneSidedShare = 1.0 / 16;

/// What a Newton step may leave of the imbalance, and of the forces by rounding.
constexpr double kLeftOver = 1e-3;
constexpr double kRounding = 1e-12;

auto View(mjtNum* values, Index size) { return Vector::Map(values, size); }

}  // namespace

void Integrate(const mjModel* m, mjData* d) {
  switch (m->opt.integrator) {
    case mjINT_EULER:
      mj_Euler(m, d);
      break;
    case mjINT_RK4:
      mj_RungeKutta(m, d, 4);
      break;
    case mjINT_IMPLICIT:
    case mjINT_IMPLICITFAST:
      mj_implicit(m, d);
      break;
    default:  // The discrete integrator has no entry point of its own.
      mj_step(m, d);
  }
}

bool SubstepJacobian::Handles(const mjModel& model, const Rules& rules) {
  const int integrator = model.opt.integrator;
  return (integrator == mjINT_EULER || integrator == mjINT_IMPLICIT ||
          integrator == mjINT_IMPLICITFAST) &&
         model.opt.solver == mjSOL_NEWTON && model.opt.noslip_iterations == 0 && model.nflex == 0 &&
         model.ncap == 0 && (model.opt.enableflags & mjENBL_SPECULATIVE) == 0 &&
         mj_stateSize(&model, mjSTATE_HISTORY | mjSTATE_PLUGIN | mjSTATE_PLASTIC) == 0 &&
         rules.instantaneous() && !rules.reads_accelerations() && rules.memory_size() == 0;
}

SubstepJacobian::SubstepJacobian(const mjModel& model, mjData& data, Rules& rules, int substeps)
    : m_(&model),
      probing_model_(model),
      d_(&data),
      rules_(rules),
      substeps_(substeps),
      g_(model.nv),
      other_g_(model.nv),
      slope_(model.nv, model.nv) {
  probing_model_.opt.tolerance = 1e-15;
}

void SubstepJacobian::KeepTouchingShapes() {
  shape_types_.assign(m_->ngeom, 0);
  shape_affinities_.assign(m_->ngeom, 0);
  body_types_.assign(m_->nbody, 0);
  body_affinities_.assign(m_->nbody, 0);
  for (int i = 0; i < d_->ncon; ++i) {
    for (const int shape : d_->contact[i].geom) {
      body_types_[m_->geom_bodyid[shape]] |= shape_types_[shape] = m_->geom_contype[shape];
      body_affinities_[m_->geom_bodyid[shape]] |= shape_affinities_[shape] =
          m_->geom_conaffinity[shape];
    }
  }
  probing_model_.geom_contype = shape_types_.data();
  probing_model_.geom_conaffinity = shape_affinities_.data();
  probing_model_.body_contype = body_types_.data();
  probing_model_.body_conaffinity = body_affinities_.data();
  probing_model_.opt.disableflags =
      m_->opt.disableflags | mjDSBL_ISLAND | (d_->ncon == 0 ? mjDSBL_CONTACT : 0);
}

void SubstepJacobian::Load(VectorIn x, VectorIn u) {
  d_->time = time_;
  View(d_->qpos, m_->nq) = x.head(m_->nq);
  View(d_->qvel, m_->nv) = x.segment(m_->nq, m_->nv);
  View(d_->act, m_->na) = x.segment(m_->nq + m_->nv, m_->na);
  View(d_->qacc_warmstart, m_->nv) = x.tail(m_->nv);
  View(d_->ctrl, m_->nu) = u;
}

void SubstepJacobian::Store(VectorOut x) const {
  x << View(d_->qpos, m_->nq), View(d_->qvel, m_->nv), View(d_->act, m_->na),
      View(d_->qacc_warmstart, m_->nv);
}

void SubstepJacobian::Imbalance(VectorIn a, VectorOut g) {
  mj_mulM(m_, d_, g.data(), a.data());
  g -= View(d_->qfrc_smooth, m_->nv);
  if (d_->nefc == 0) return;
  if (jar_.size() < d_->nefc) jar_.resize(d_->nefc);
  mj_mulJacVec(m_, d_, jar_.data(), a.data());
  jar_.head(d_->nefc) -= View(d_->efc_aref, d_->nefc);
  mj_constraintUpdate(m_, d_, jar_.data(), nullptr);
  g -= View(d_->qfrc_constraint, m_->nv);
}

bool SubstepJacobian::FactorSlope() {
  for (Index j = 0; j < m_->nv; ++j) {
    moved_a_ = a_;
    moved_a_[j] += kAccelerationOffset;
    Imbalance(moved_a_, g_);
    moved_a_[j] = a_[j] - kAccelerationOffset;
    Imbalance(moved_a_, other_g_);
    slope_.col(j) = (g_ - other_g_) / (2 * kAccelerationOffset);
  }
  return slope_factors_.compute(slope_).info() == Eigen::Success;
}

/// Takes a_ the rest of the way to the solution, and leaves the factors of the slope there.
bool SubstepJacobian::Converge() {
  for (int iteration = 0; iteration < 5; ++iteration) {
    if (!FactorSlope()) return false;
    Imbalance(a_, g_);
    moved_a_ = slope_factors_.solve(g_);
    a_ -= moved_a_;
    if (moved_a_.lpNorm<Eigen::Infinity>() < kAccelerationOffset) return true;
  }
  return false;
}

/// The stages before the first that `column` changes must be the nominal ones.
void SubstepJacobian::Probe(Index column, double offset, const StateSpace& space, Vector& output) {
  const mjModel* m = &probing_model_;
  const Index n = dx_.size();
  moved_u_ = u_;
  dx_.setZero();
  (column < n ? dx_[column] : moved_u_[column - n]) += offset;
  space.Add(x_, dx_, moved_x_);
  Load(moved_x_, moved_u_);
  if (column < m->nv) mj_fwdPosition(m, d_);
  if (column < 2 * m->nv) {
    mj_fwdVelocity(m, d_);
    if (first_) mj_sensorPos(m, d_);  // Kinetic energy is among those.
    if (first_) mj_sensorVel(m, d_);
  }
  mj_fwdActuation(m, d_);
  if (first_) rules_.Read(*d_, step_, output.tail(output.size() - n));
  mj_fwdAcceleration(m, d_);

  Imbalance(a_, g_);
  auto a = View(d_->qacc, m->nv);
  a = a_ - slope_factors_.solve(g_);
  View(d_->qfrc_constraint, m->nv).setZero();
  Imbalance(a, other_g_);
  if (other_g_.norm() <= kLeftOver * g_.norm() + kRounding * View(d_->qfrc_smooth, m->nv).norm()) {
    View(d_->qfrc_constraint, m->nv) += other_g_;  // The integrators take M a as a sum of forces.
  } else {  // A constraint began or ceased to act, so the nominal slope does not hold.
    View(d_->qacc_warmstart, m->nv) = a_;
    mj_fwdConstraint(m, d_);
  }
  Integrate(m, d_);
  Store(moved_x_);
  space.Difference(moved_x_, next_, output.head(n));
}

bool SubstepJacobian::Compute(const Plant::Input& in, const Plant::Offsets& offsets,
                              const StateSpace& space, Matrix& jacobian) {
  const Index n = space.tangent_size();
  step_ = in.step;
  time_ = in.step * substeps_ * m_->opt.timestep;
  next_ = moved_x_ = in.x;
  u_ = in.u;
  dx_.resize(n);
  for (Vector* output : {&centre_, &above_, &below_}) output->setZero(jacobian.rows());
  for (int substep = 0; substep < substeps_; ++substep, time_ += m_->opt.timestep) {
    first_ = substep == 0;
    x_ = next_;
    Load(x_, u_);
    mj_forward(m_, d_);
    a_ = View(d_->qacc, m_->nv);
    Integrate(m_, d_);
    Store(next_);
    if (!Converge()) return false;
    KeepTouchingShapes();
    Probe(m_->nv, 0, space, centre_);
    if (!(centre_.head(n).lpNorm<Eigen::Infinity>() <= kAgreement)) return false;

    // From the last column back: controls and activations, then velocities, then positions.
    local_.setZero(jacobian.rows(), jacobian.cols());
    for (Index j = jacobian.cols() - 1; j >= 0; --j) {
      const double share = offsets.up[j] == -offsets.down[j] ? 1 : kOneSidedShare;
      const double up = share * offsets.up[j];
      const double down = share * offsets.down[j];
      if (up == down) continue;
      if (up != 0) Probe(j, up, space, above_);
      if (down != 0) Probe(j, down, space, below_);
      local_.col(j) = ((up != 0 ? above_ : centre_) - (down != 0 ? below_ : centre_)) / (up - down);
    }
    if (first_) {
      jacobian = local_;
    } else {
      product_.noalias() = local_.topLeftCorner(n, n) * jacobian.topRows(n);
      product_.rightCols(u_.size()) += local_.topRightCorner(n, u_.size());
      jacobian.topRows(n) = product_;
    }
  }
  return true;
}

}  // namespace rollmark
