// A semi-Lagrangian scheme (Camilli and Falcone, 1995). It follows the drift from each node for a
// time step by the midpoint rule, spreads the end point along the k columns of G, and interpolates
// V there:
//   V(t, x) = min_u [L dt + exp(-β dt) mean V(t + dt, x + f dt ± sqrt(k dt) G_j)].
// That is the Bellman equation of a finite MDP. Upwind differences would do too, but they blur the
// value so much that a swing seems to reach farther than it does.
#include "rollmark/agents/numerics/hjb.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr double kMostStepsPerPeriod = 1e6;
constexpr int64_t kNodesPerTask = 64;

int StepsPerPeriod(const HjbProblem& problem) {
  const Grid& grid = problem.grid;
  Vector cells_per_second = Vector::Zero(grid.size());
  const auto measure = [&](int64_t node) {
    for (int action = 0; action < problem.actions; ++action) {
      const Diffusion local = problem.equation(static_cast<int32_t>(node), action);
      local.Check(grid.dimensions());
      for (int i = 0; i < grid.dimensions(); ++i) {
        const Grid::Axis& axis = grid.axes()[i];
        const double spreading =
            local.noise.size() == 0 ? 0 : local.noise.row(i).squaredNorm() / (axis.high - axis.low);
        cells_per_second[node] = std::max(cells_per_second[node],
                                          (std::abs(local.drift[i]) + spreading) / axis.spacing());
      }
    }
  };
  ParallelFor(grid.size(), measure, kNodesPerTask);
  const double steps = problem.period * cells_per_second.maxCoeff() / problem.cells;
  Require(steps < kMostStepsPerPeriod, "the dynamics are too fast for this grid");
  return static_cast<int>(steps) + 1;
}

/// f and L between the nodes.
Diffusion Interpolated(const HjbProblem& problem, const Vector& x, int action) {
  Diffusion blend{.drift = Vector::Zero(x.size())};
  problem.grid.Interpolate(x, [&](const Grid::Corner& corner) {
    const Diffusion local = problem.equation(corner.node, action);
    blend.drift += corner.weight * local.drift;
    blend.cost += corner.weight * local.cost;
  });
  return blend;
}

FiniteMdp Discretize(const HjbProblem& problem, int steps_per_period) {
  Require(problem.beta >= 0, "β cannot be negative");
  const Grid& grid = problem.grid;
  const double dt = problem.period / steps_per_period;
  const Index k = problem.equation(0, 0).noise.cols();
  const Index ends = std::max<Index>(1, 2 * k);
  const int64_t slots = ends * (grid.dimensions() + 1);
  FiniteMdp mdp = MdpWithSlots(grid.size(), problem.actions, slots);
  mdp.start = problem.start;
  mdp.discount = Exp(-problem.beta * dt);

  const auto follow = [&](int64_t node) {
    const Vector x = grid.Node(static_cast<int32_t>(node));
    for (int action = 0; action < problem.actions; ++action) {
      const Diffusion here = problem.equation(static_cast<int32_t>(node), action);
      Require(here.noise.cols() == k, "the noise must have the same columns everywhere");
      const Diffusion midway = Interpolated(problem, x + dt / 2 * here.drift, action);
      const int64_t row = mdp.Row(node, action);
      mdp.reward[row] = -midway.cost * dt;
      int64_t slot = row * slots;
      for (Index j = 0; j < ends; ++j) {
        Vector end = x + dt * midway.drift;
        if (k > 0)
          end += (j < k ? 1 : -1) * std::sqrt(static_cast<double>(k) * dt) * here.noise.col(j % k);
        grid.Interpolate(end, [&](const Grid::Corner& corner) {
          mdp.next[slot] = corner.node;
          mdp.probability[slot++] = corner.weight / static_cast<double>(ends);
        });
      }
    }
  };
  ParallelFor(grid.size(), follow, kNodesPerTask);
  return mdp;
}

}  // namespace

DpSummary SolveHjb(const HjbProblem& problem, const DpOptions& options) {
  DpSummary summary = ValueIteration(Discretize(problem, StepsPerPeriod(problem)), options);
  summary.value = -summary.value;
  return summary;
}

DpSummary SolveHjb(const HjbProblem& problem, int periods, const Vector& final_cost,
                   const std::function<void(int, const Vector&, const std::vector<int>&)>& visit) {
  const int steps = StepsPerPeriod(problem);
  const FiniteMdp mdp = Discretize(problem, steps);
  DpSummary summary{.value = final_cost};
  for (int k = periods - 1; k >= 0; --k) {
    const DpSummary period = BackwardInduction(mdp, steps, -summary.value);
    summary.value = -period.value;
    summary.actions = period.actions;
    summary.stop = period.stop;
    summary.costs.push_back(period.costs.back());
    if (visit) visit(k, summary.value, summary.actions);
  }
  return summary;
}

}  // namespace rollmark
