// Both grid solvers rest on Kushner's Markov chain approximation: jumps between neighbouring nodes,
// at rates that give the drift and the covariance of the diffusion. The HJB equation is then that
// chain's Bellman equation, and the Fokker-Planck equation the flow of its probabilities.
#include "rollmark/agents/numerics/diffusion.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr double kMostTimeSteps = 1e8;

/// Noise across the axes jumps both ways along its direction, to points between the nodes. The jump
/// spans about sqrt(points) cells, so that the error of interpolating it vanishes with the spacing.
void AddObliqueJumps(const Grid& grid, int32_t node, const Vector& direction, FiniteMdp& rates) {
  double length = kInfinity;
  for (int i = 0; i < grid.dimensions(); ++i) {
    const Grid::Axis& axis = grid.axes()[i];
    length = std::min(length, std::sqrt(axis.points) / 2 * axis.spacing() / std::abs(direction[i]));
  }
  for (const double sign : {-1.0, 1.0}) {
    grid.Interpolate(grid.Node(node) + sign * length * direction, [&](const Grid::Corner& corner) {
      rates.AddSuccessor(corner.node, corner.weight / (2 * length * length));
    });
  }
}

void AddJumps(const Grid& grid, int32_t node, const Diffusion& local, FiniteMdp& rates) {
  Require(local.drift.size() == grid.dimensions() && local.drift.allFinite() &&
              local.noise.allFinite() &&
              (local.noise.size() == 0 || local.noise.rows() == grid.dimensions()),
          "drift and noise must be finite, with a row per dimension of the grid");
  Vector intensity = Vector::Zero(grid.dimensions());
  for (const auto& direction : local.noise.colwise()) {
    const double largest = direction.cwiseAbs().maxCoeff();
    if ((direction.array().abs() > 1e-9 * largest).count() > 1) {
      AddObliqueJumps(grid, node, direction, rates);
    } else {
      intensity += direction.cwiseAbs2();
    }
  }
  // Central differences where the noise keeps their rates positive, else upwind ones.
  for (int i = 0; i < grid.dimensions(); ++i) {
    const double h = grid.axes()[i].spacing();
    const double flow = local.drift[i] / (2 * h);
    const double spread = std::max(intensity[i] / (2 * h * h), std::abs(flow));
    for (const int side : {-1, 1}) {
      const double rate = spread + side * flow;
      if (rate > 0) rates.AddSuccessor(grid.Neighbour(node, i, side), rate);
    }
  }
}

struct Chain {
  FiniteMdp mdp;
  double dt = 0;
  int steps_per_period = 1;
};

/// Takes the longest time step that divides `period` and keeps every probability positive.
Chain Approximate(const HjbProblem& problem, double period) {
  Require(problem.beta >= 0 && period > 0, "β cannot be negative, and time must pass");
  const int32_t nodes = problem.grid.size();
  Chain chain{.mdp = {.states = nodes,
                      .actions = problem.actions,
                      .start = problem.start,
                      .reward = Vector(int64_t{nodes} * problem.actions)}};
  FiniteMdp& mdp = chain.mdp;
  const Vector ones = Vector::Ones(nodes);
  double fastest = 0;
  for (int32_t node = 0; node < nodes; ++node) {
    for (int action = 0; action < problem.actions; ++action) {
      const Diffusion local = problem.equation(node, action);
      mdp.AddSuccessor(node, 0);
      AddJumps(problem.grid, node, local, mdp);
      mdp.EndRow();
      mdp.reward[mdp.Row(node, action)] = -local.cost;
      fastest = std::max(fastest, mdp.Expectation(mdp.Row(node, action), ones));
    }
  }
  Require(period * fastest < kMostTimeSteps, "the dynamics are too fast for this grid");
  chain.steps_per_period = static_cast<int>(1.05 * period * fastest) + 1;
  chain.dt = period / chain.steps_per_period;

  for (double& rate : mdp.probability) rate *= chain.dt;
  for (Index row = 0; row < mdp.reward.size(); ++row) {
    mdp.probability[mdp.row_start[row]] = 1 - mdp.Expectation(row, ones);  // Of staying.
  }
  mdp.reward *= chain.dt;
  mdp.discount = Exp(-problem.beta * chain.dt);
  return chain;
}

}  // namespace

Matrix EulerMaruyama(const std::function<Diffusion(double t, const Vector& x)>& equation,
                     const Vector& start, double dt, int steps, Random& random) {
  Require(dt > 0 && steps >= 0, "the time step must be positive");
  Matrix path(start.size(), steps + 1);
  path.col(0) = start;
  for (int k = 0; k < steps; ++k) {
    const Diffusion local = equation(k * dt, path.col(k));
    path.col(k + 1) = path.col(k) + dt * local.drift;
    if (local.noise.size() == 0) continue;
    const Vector dw = std::sqrt(dt) * random.Normal(local.noise.cols(), 1);
    path.col(k + 1) += local.noise * dw;
  }
  return path;
}

Vector FokkerPlanck(const Grid& grid, const std::function<Diffusion(const Vector& x)>& equation,
                    const Vector& start, double duration) {
  Require(start.size() == grid.size(), "the density needs a value per node");
  const auto at_node = [&](int32_t node, int /*action*/) { return equation(grid.Node(node)); };
  const auto [mdp, dt, steps] = Approximate({.grid = grid, .equation = at_node}, duration);
  Vector density = start;
  Vector next(grid.size());
  for (int step = 0; step < steps; ++step) {
    next.setZero();
    for (int32_t x = 0; x < mdp.states; ++x) {
      for (int64_t i = mdp.row_start[x]; i < mdp.row_start[x + 1]; ++i) {
        next[mdp.next[i]] += mdp.probability[i] * density[x];
      }
    }
    density.swap(next);
  }
  return density;
}

DpSummary SolveHjb(const HjbProblem& problem, const DpOptions& options) {
  DpSummary summary = ValueIteration(Approximate(problem, 1).mdp, options);
  summary.value = -summary.value;
  return summary;
}

DpSummary SolveHjb(const HjbProblem& problem, double period, int intervals,
                   const Vector& final_cost,
                   const std::function<void(int, const Vector&, const std::vector<int>&)>& visit) {
  const Chain chain = Approximate(problem, period);
  DpSummary summary{.value = final_cost};
  for (int k = intervals - 1; k >= 0; --k) {
    const DpSummary interval = BackwardInduction(chain.mdp, chain.steps_per_period, -summary.value);
    summary.value = -interval.value;
    summary.actions = interval.actions;
    summary.stop = interval.stop;
    summary.costs.push_back(interval.costs.back());
    if (visit) visit(k, summary.value, summary.actions);
  }
  return summary;
}

}  // namespace rollmark
