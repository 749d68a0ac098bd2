// A primal-dual interior-point method, whose Newton steps are Riccati recursions (Rao, Wright and
// Rawlings, 1998). Each finite bound is a row g + Cx + Du ≤ t with t ≥ 0 at the price w t. With
// the slack s and the multiplier λ, the central path is
//   g + Cx + Du - t + s = 0,   s λ = τ,   t (w - λ) = τ.
// Linearising these gives Δλ = (g + Cx⁺ + Du⁺ + τ/λ - τ/(w - λ)) / (s/λ + t/(w - λ)), which leaves
// an unconstrained LQ problem for x⁺ and u⁺.
#include "rollmark/agents/numerics/stage_qp.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

using Array = Eigen::ArrayXd;

// Converged: the mean of s λ and t (w - λ), and what is left of the linear equations' residuals,
// are as small as double precision lets them get.
constexpr double kSmallestGap = 1e-13;
constexpr double kSmallestResidual = 1e-10;
constexpr double kDualRegularization = 1e-9;  // Bounds the stiffness of an active row.
constexpr double kShareToBoundary = 0.995;    // Keeps s, t, λ and w - λ positive.
// τ as a share of the gap. Lower aims leave the central path, and higher ones waste iterations.
constexpr double kBoldestAim = 0.02;
constexpr double kSafestAim = 0.5;

/// The one-sided rows of a stage, with their share of the iterate.
struct Rows {
  std::vector<Index> source;
  Array sign, g, w, s, t, lambda;
  Matrix C, D;
  Array ds, dt, dlambda;

  explicit Rows(const Stage& stage) {
    const LinearConstraints& c = stage.constraints;
    std::vector<double> signs;
    for (Index i = 0; i < 2 * c.size(); ++i) {
      if (!std::isfinite(i % 2 == 0 ? c.high[i / 2] : c.low[i / 2])) continue;
      source.push_back(i / 2);
      signs.push_back(i % 2 == 0 ? 1 : -1);
    }
    const Index count = std::ssize(source);
    sign = g = w = Array::Zero(count);
    C.resize(count, stage.cost.q.size());
    D.resize(count, stage.cost.r.size());
    for (Index j = 0; j < count; ++j) {
      const Index i = source[j];
      sign[j] = signs[j];
      g[j] = sign[j] * (c.value[i] - (sign[j] > 0 ? c.high[i] : c.low[i]));
      w[j] = c.weight[i];
      // The last stage has no control, and a program without dynamics no state.
      if (C.size() > 0) C.row(j) = sign[j] * c.C.row(i);
      if (D.size() > 0) D.row(j) = sign[j] * c.D.row(i);
    }
    Require((w > 0).all(), "a constraint needs a positive weight");
    s = (-g).max(0) + 1;
    lambda = (w / 2).min(1 / s);
    t = g.max(0) + s * lambda / (w - lambda);
  }

  double Gap() const { return (s * lambda + t * (w - lambda)).sum(); }
  Array Stiffness() const { return 1 / (s / lambda + t / (w - lambda) + kDualRegularization); }
  Array Offset(double tau) const { return g + tau / lambda - tau / (w - lambda); }

  QuadraticCost AddedTo(QuadraticCost cost, double tau) const {
    if (source.empty()) return cost;
    const Vector stiffness = Stiffness();
    const Vector slope = lambda + Stiffness() * Offset(tau);
    const Matrix Ct = C.transpose();
    const Matrix Dt = D.transpose();
    const Matrix stiff_C = stiffness.asDiagonal() * C;
    cost.q += Ct * slope;
    cost.r += Dt * slope;
    cost.Q += Ct * stiff_C;
    cost.P += Dt * stiff_C;
    cost.R += Dt * Matrix(stiffness.asDiagonal() * D);
    return cost;
  }

  /// Sets the Newton direction, and returns the longest step along it that stays inside.
  double Aim(const Vector& x, const Vector& u, double tau) {
    dlambda = Stiffness() * (Offset(tau) + (C * x + D * u).array());
    ds = (tau - s * dlambda) / lambda - s;
    dt = (tau + t * dlambda) / (w - lambda) - t;
    double fastest = 0;
    for (Index j = 0; j < g.size(); ++j) {
      fastest = std::max({fastest, -ds[j] / s[j], -dt[j] / t[j], -dlambda[j] / lambda[j],
                          dlambda[j] / (w[j] - lambda[j])});
    }
    return 1 / fastest;
  }

  void Move(double step) {
    s += step * ds;
    t += step * dt;
    lambda += step * dlambda;
  }
};

/// The value ½ xᵀSx + sᵀx and the law u = -law [x; 1] of each stage.
struct Recursion {
  std::vector<Matrix> S;
  std::vector<Vector> s;
  std::vector<Matrix> law;
};

/// The Riccati recursion of the unconstrained problem. Returns nothing if it has no minimum.
std::optional<Recursion> SweepBackward(const std::vector<Stage>& stages,
                                       const std::vector<Vector>& defects,
                                       const std::vector<Rows>& rows, double tau) {
  const size_t steps = defects.size();
  std::vector<Matrix> S(steps + 1);
  std::vector<Vector> s(steps + 1);
  std::vector<Matrix> law(steps);
  const QuadraticCost last = rows[steps].AddedTo(stages[steps].cost, tau);
  S[steps] = last.Q;
  s[steps] = last.q;
  for (size_t k = steps; k-- > 0;) {
    const QuadraticCost c = rows[k].AddedTo(stages[k].cost, tau);
    const Index n = c.q.size();
    const Matrix At = stages[k].A.transpose();
    const Matrix Bt = stages[k].B.transpose();
    const Matrix SA = S[k + 1] * stages[k].A;
    const Vector ahead = s[k + 1] + S[k + 1] * defects[k];
    Matrix G(c.r.size(), n + 1);
    G << c.P + Bt * SA, c.r + Bt * ahead;
    const auto solved = SolvePositiveDefinite(c.R + Bt * S[k + 1] * stages[k].B, G);
    if (!solved) return std::nullopt;
    law[k] = *solved;
    const Matrix saved = Matrix(G.leftCols(n).transpose()) * law[k];
    S[k] = Symmetrized(c.Q + At * SA - saved.leftCols(n));
    s[k] = c.q + At * ahead - saved.col(n);
  }
  return Recursion{.S = std::move(S), .s = std::move(s), .law = std::move(law)};
}

/// Follows the law from x_0 = 0. A costate is the gradient of the next stage's value.
StageQpSolution SweepForward(const std::vector<Stage>& stages, const std::vector<Vector>& defects,
                             const Recursion& recursion) {
  const auto& [S, s, law] = recursion;
  StageQpSolution solution{.x = {Vector::Zero(s[0].size())}};
  for (size_t k = 0; k < law.size(); ++k) {
    const Vector x = solution.x[k];
    solution.u.emplace_back(-law[k].leftCols(x.size()) * x - law[k].rightCols(1));
    solution.x.emplace_back(stages[k].A * x + stages[k].B * solution.u[k] + defects[k]);
    solution.costates.emplace_back(S[k + 1] * solution.x[k + 1] + s[k + 1]);
  }
  solution.u.emplace_back();
  return solution;
}

/// The mean of the products s λ and t (w - λ), which are 0 at the solution.
double MeanGap(const std::vector<Rows>& rows) {
  double products = 0;
  for (const Rows& stage : rows) products += 2 * static_cast<double>(stage.g.size());
  double gap = 0;
  for (const Rows& stage : rows) gap += stage.Gap() / std::max(products, 1.0);
  return gap;
}

/// τ: low after a long step, and back at the central path after a short one.
double NextTarget(double gap, double last_step) {
  return std::max(gap * std::clamp(1 - last_step, kBoldestAim, kSafestAim), kSmallestGap / 10);
}

/// Aims all rows at the Newton point, and returns how much of the way keeps them inside.
double StepInside(std::vector<Rows>& rows, const StageQpSolution& newton, double tau) {
  double step = 1;
  for (size_t k = 0; k < rows.size(); ++k)
    step = std::min(step, kShareToBoundary * rows[k].Aim(newton.x[k], newton.u[k], tau));
  return step;
}

void Blend(std::vector<Vector>& from, const std::vector<Vector>& to, double share) {
  if (from.empty()) from = to;
  for (size_t k = 0; k < to.size(); ++k) from[k] += share * (to[k] - from[k]);
}

void MoveToward(const StageQpSolution& newton, double step, std::vector<Rows>& rows,
                StageQpSolution& solution) {
  for (Rows& stage : rows) stage.Move(step);
  Blend(solution.x, newton.x, step);
  Blend(solution.u, newton.u, step);
  Blend(solution.costates, newton.costates, step);
}

/// A constraint's multiplier is that of its upper row less that of its lower.
Vector SignedMultipliers(const Rows& rows, Index constraints) {
  Vector multipliers = Vector::Zero(constraints);
  for (Index j = 0; j < rows.g.size(); ++j)
    multipliers[rows.source[j]] += rows.sign[j] * rows.lambda[j];
  return multipliers;
}

}  // namespace

std::optional<StageQpSolution> SolveStageQp(const std::vector<Stage>& stages,
                                            const std::vector<Vector>& defects, int iterations) {
  Require(stages.size() == defects.size() + 1, "there is a defect between each two stages");
  Require(iterations > 0, "a solution takes at least one iteration");
  std::vector<Rows> rows(stages.begin(), stages.end());
  StageQpSolution solution;
  double residual = 1;  // The share that is left of the linear equations' residuals.
  double step = 1 - kSafestAim;
  for (int iteration = 0;; ++iteration) {
    const double gap = MeanGap(rows);
    const bool converged = gap < kSmallestGap && residual < kSmallestResidual;
    if (converged || iteration == iterations) {
      solution.stop = converged ? Stop::kConverged : Stop::kIterationLimit;
      break;
    }
    const double tau = NextTarget(gap, step);
    const std::optional<Recursion> recursion = SweepBackward(stages, defects, rows, tau);
    if (!recursion && iteration == 0) return std::nullopt;
    if (!recursion) {
      solution.stop = Stop::kIllConditioned;
      break;
    }
    const StageQpSolution newton = SweepForward(stages, defects, *recursion);
    step = StepInside(rows, newton, tau);
    MoveToward(newton, step, rows, solution);
    residual *= 1 - step;
  }
  for (size_t k = 0; k < rows.size(); ++k)
    solution.multipliers.push_back(SignedMultipliers(rows[k], stages[k].constraints.size()));
  return solution;
}

}  // namespace rollmark
