#include "rollmark/agents/lq/operating_point.h"

#include <algorithm>

#include "rollmark/agents/numerics/linear_algebra.h"

namespace rollmark {
namespace {

constexpr int kMostIterations = 60;
constexpr double kSettled = 1e-9;
constexpr double kLongestMove = 0.3;  // Per iteration, in any tangent coordinate.

OperatingPoint Expand(System& system, const Vector& x, Vector u) {
  system.problem().Clamp(u);
  // A cost that changes with time is taken as it ends.
  const int step = system.problem().horizon - 1;
  OperatingPoint point{
      .x = x, .u = u, .stage = system.Linearize(x, u, step, Differences::kCentred)[0]};
  if (point.stage.diverged) throw std::runtime_error("the simulation diverges at the goal");
  return point;
}

/// f(x, u) ⊖ x
Vector Drift(const System& system, const OperatingPoint& point) {
  return system.problem().space.Difference(point.stage.next, point.x);
}

bool CanExpand(const System& system) {
  return system.remaining() >= 3 * system.LinearizeSteps(Differences::kCentred);
}

/// Gauss-Newton on |f(x, u) ⊖ x|² over u.
OperatingPoint HoldState(System& system, OperatingPoint point) {
  for (int i = 0; i < kMostIterations && CanExpand(system); ++i) {
    const Vector drift = Drift(system, point);
    const Vector du = -RidgeRegression(point.stage.B, drift, 0);
    if (du.norm() < kSettled) break;
    OperatingPoint better = Expand(system, point.x, point.u + du);
    if (Drift(system, better).norm() >= drift.norm()) break;
    point = std::move(better);
  }
  return point;
}

/// Damped Gauss-Newton on the cost, subject to f(x, u) = x. With z = (δx, δu) and C = [A - I, B]:
///   [H + μ   Cᵀ] [z]     [gradient]
///   [C       -ε] [λ] = - [drift   ]
OperatingPoint CheapestSteadyState(System& system, OperatingPoint point) {
  const Index n = point.stage.A.rows();
  const Index m = point.u.size();
  for (int i = 0; i < kMostIterations && CanExpand(system); ++i) {
    const QuadraticCost& cost = point.stage.cost;
    const Matrix Ax = point.stage.A - Matrix::Identity(n, n);
    const Matrix& B = point.stage.B;
    Matrix kkt(2 * n + m, 2 * n + m);
    kkt << cost.Q, cost.P.transpose(), Ax.transpose(), cost.P, cost.R, B.transpose(), Ax, B,
        -1e-10 * Matrix::Identity(n, n);
    kkt.diagonal().head(n + m).array() += 1e-2 * cost.value + 1e-6 * cost.Q.norm() + 1e-12;
    Vector right(2 * n + m);
    right << cost.q, cost.r, Drift(system, point);
    Vector z = -Solve(kkt, right).topRows(n + m);
    if (!z.allFinite() || z.norm() < 1e-7) break;
    z /= std::max(1.0, z.head(n).lpNorm<Eigen::Infinity>() / kLongestMove);
    point = Expand(system, system.problem().space.Add(point.x, z.head(n)), point.u + z.tail(m));
  }
  return point;
}

}  // namespace

std::vector<Option> OperatingPointOptions() {
  return {
      Option::Choice("operating_point", kAuto, {"goal", "cheapest"},
                     "Where to regulate to: the task's goal, or the steady state of least cost. "
                     "By default the goal, unless the cost has a slope in the state there.")};
}

OperatingPoint FindOperatingPoint(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  System& system = session.system();
  OperatingPoint point = Expand(system, problem.goal, problem.goal_control);
  const QuadraticCost& cost = point.stage.cost;
  const bool sloped = !problem.rewards && cost.q.norm() > 1e-6 * cost.Q.norm();
  if (session.options().Choice("operating_point", sloped ? "cheapest" : "goal") == "cheapest") {
    point = CheapestSteadyState(system, point);
  }
  point = HoldState(system, point);
  session.Report("equilibrium_control", std::vector(point.u.begin(), point.u.end()));
  session.Report("equilibrium_drift", Drift(system, point).norm());
  return point;
}

LqProblem ToLqProblem(const Stage& stage) {
  const QuadraticCost& cost = stage.cost;
  LqProblem problem{.A = stage.A, .B = stage.B, .Q = cost.Q, .R = cost.R, .P = cost.P};
  const double trace = 1e-9 * std::max({cost.Q.norm(), cost.R.norm(), 1e-3});
  if (!SolvePositiveDefinite(cost.R - trace * Matrix::Identity(cost.R.rows(), cost.R.rows()),
                             cost.P)) {
    problem.R.diagonal().array() += trace;
  }
  return problem;
}

}  // namespace rollmark
