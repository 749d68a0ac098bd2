#include "rollmark/envs/internal/loops.h"

#include <algorithm>

#include "rollmark/framework/util/dense.h"

namespace rollmark {
namespace {

constexpr int kMostLoopIterations = 50;
constexpr double kClosed = 1e-12;
/// A planar loop has rows that no joint moves, and a model's digits leave a little in them.
constexpr double kNearlyClosed = 1e-5;
constexpr double kLongestLoopMove = 0.3;
constexpr double kLoopRidge = 1e-10;

}  // namespace

bool Loops::AnyIn(const mjModel& model) {
  return model.nflex == 0 &&
         (model.opt.disableflags & (mjDSBL_EQUALITY | mjDSBL_CONSTRAINT)) == 0 &&
         std::count(model.eq_active0, model.eq_active0 + model.neq, true) > 0;
}

Loops::Loops(const mjModel& model, int keyframe) : pad_(model, keyframe) {
  pad_.model().opt.disableflags |=
      mjDSBL_CONTACT | mjDSBL_LIMIT | mjDSBL_FRICTIONLOSS | mjDSBL_ISLAND;
}

Vector Loops::Gaps(VectorIn qpos) {
  pad_.Run([&](mjData& d) {
    mj_setState(&pad_.model(), &d, qpos.data(), mjSTATE_QPOS);
    mj_fwdPosition(&pad_.model(), &d);
  });
  return Vector::Map(pad_.data().efc_pos, pad_.data().nefc);
}

std::vector<int> Loops::Equalities() {
  return {pad_.data().efc_id, pad_.data().efc_id + pad_.data().nefc};
}

Matrix Loops::Jacobian() {
  Matrix J(pad_.data().nefc, pad_.model().nv);
  for (Index dof = 0; dof < J.cols(); ++dof) {
    const Vector unit = Vector::Unit(J.cols(), dof);
    mj_mulJacVec(&pad_.model(), &pad_.data(), J.col(dof).data(), unit.data());
  }
  return J;
}

/// W Jᵀ (J W Jᵀ + ridge)⁻¹ change
Matrix Loops::LeastMove(const Matrix& change, VectorIn mobility) {
  const Matrix J = Jacobian();
  const Matrix weighted = mobility.asDiagonal() * J.transpose();
  Matrix gram = Times(J, weighted);
  gram.diagonal().array() += kLoopRidge * gram.trace() + mjMINVAL;
  return Times(
      weighted,
      SolvePositiveDefinite(gram, change).value_or(Matrix::Zero(change.rows(), change.cols())));
}

bool Loops::Close(VectorIn gaps, VectorIn mobility, VectorOut qpos) {
  for (int i = 0;; ++i) {
    const Vector found = Gaps(qpos);
    if (found.size() != gaps.size()) return false;
    const double left = found.size() == 0 ? 0 : (found - gaps).lpNorm<Eigen::Infinity>();
    if (left <= kClosed || i == kMostLoopIterations) return left <= kNearlyClosed;
    const Vector move = LeastMove(gaps - found, mobility);
    const double longest = move.lpNorm<Eigen::Infinity>();
    if (!(longest > kClosed)) return left <= kNearlyClosed;
    mj_integratePos(&pad_.model(), qpos.data(), move.data(),
                    std::min(1.0, kLongestLoopMove / longest));
  }
}

void Loops::Constrain(VectorIn qpos, VectorIn mobility, VectorOut qvel) {
  Gaps(qpos);
  const Vector opening = Times(Jacobian(), qvel);
  if (!opening.isZero(0)) qvel -= LeastMove(opening, mobility);
}

}  // namespace rollmark
