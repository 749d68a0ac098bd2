#include "rollmark/agents/numerics/newton.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/agents/numerics/stage_qp.h"
#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

// An indefinite Hessian is shifted, from just above rounding, until it is positive definite.
constexpr double kFirstShift = 1e-8;
constexpr double kShiftGrowth = 4;
constexpr double kViolationPrice =
    1e6;  // In gradients: far above any multiplier of a sound program.
constexpr double kPenaltyOverMultiplier = 2;  // Above 1, the ℓ1 merit has the program's minimum.
constexpr double kMeritRounding = 1e-14;  // Near the solution a true gain is lost in f's last bits.

/// The quadratic model as a control problem of one step and no state.
std::vector<Stage> AsStages(const LocalProgram& local) {
  const Index n = local.gradient.size();
  const Index rows = local.c.size();
  Require(local.hessian.rows() == n && local.hessian.cols() == n && local.hessian.allFinite() &&
              local.low.size() == rows && local.high.size() == rows &&
              local.jacobian.rows() == rows,
          "the program's derivatives and bounds must be finite, and agree in size");
  Matrix H = local.hessian;
  double shift = kFirstShift * (1 + H.norm());
  while (!SolvePositiveDefinite(H, local.gradient)) {
    H.diagonal().array() += shift;
    shift *= kShiftGrowth;
  }
  const double price = kViolationPrice * (1 + local.gradient.norm());
  return {{.B = Matrix(0, n),
           .cost = {.r = local.gradient, .P = Matrix(n, 0), .R = H},
           .constraints = {.value = local.c,
                           .low = local.low,
                           .high = local.high,
                           .weight = Vector::Constant(rows, price),
                           .C = Matrix(rows, 0),
                           .D = local.jacobian}},
          {}};
}

double Merit(const LocalProgram& local, double penalty) {
  return local.f + penalty * (local.low - local.c).cwiseMax(local.c - local.high).cwiseMax(0).sum();
}

}  // namespace

NewtonSummary MinimizeByNewton(
    const std::function<LocalProgram(const Vector& x, const Vector& multipliers)>& program,
    Vector start, double tolerance, int iterations) {
  NewtonSummary summary{.x = std::move(start)};
  double penalty = 0;
  for (; summary.iterations < iterations; ++summary.iterations) {
    const LocalProgram here = program(summary.x, summary.multipliers);
    const StageQpSolution qp = SolveStageQp(AsStages(here), {Vector()}).value();
    summary.multipliers = qp.multipliers[0];
    Vector step = qp.u[0];
    if (step.norm() < tolerance) {
      summary.stop = Stop::kConverged;
      break;
    }
    const double needed = kPenaltyOverMultiplier * summary.multipliers.lpNorm<Eigen::Infinity>();
    penalty = std::max(needed, (penalty + needed) / 2);
    const double bar = Merit(here, penalty) + kMeritRounding * std::abs(here.f);
    const auto lowers = [&] {
      return Merit(program(summary.x + step, summary.multipliers), penalty) <= bar;
    };
    while (step.norm() >= tolerance && !lowers()) step /= 2;
    if (step.norm() < tolerance) {
      summary.stop = Stop::kNoLowerMerit;
      break;
    }
    summary.x += step;
  }
  return summary;
}

}  // namespace rollmark
