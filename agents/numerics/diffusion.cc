// The Fokker-Planck solver rests on Kushner's Markov chain approximation: jumps between
// neighbouring nodes, at rates that give the drift and the covariance of the diffusion.
#include "rollmark/agents/numerics/diffusion.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/finite_mdp.h"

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
  local.Check(grid.dimensions());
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

}  // namespace

void Diffusion::Check(Index dimensions) const {
  Require(drift.size() == dimensions && drift.allFinite() && noise.allFinite() &&
              (noise.size() == 0 || noise.rows() == dimensions),
          "drift and noise must be finite, with a row per dimension");
}

Matrix EulerMaruyama(const std::function<Diffusion(double t, const Vector& x)>& equation,
                     const Vector& start, double dt, int steps, Random& random) {
  Require(dt > 0 && steps >= 0, "the time step must be positive");
  Matrix path(start.size(), steps + 1);
  path.col(0) = start;
  for (int k = 0; k < steps; ++k) {
    const Diffusion local = equation(k * dt, path.col(k));
    local.Check(start.size());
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
  Require(duration >= 0, "the duration cannot be negative");
  FiniteMdp rates{.states = grid.size(), .actions = 1};
  const Vector ones = Vector::Ones(grid.size());
  Vector leaving(grid.size());
  for (int32_t node = 0; node < grid.size(); ++node) {
    AddJumps(grid, node, equation(grid.Node(node)), rates);
    rates.EndRow();
    leaving[node] = rates.Expectation(node, ones);
  }

  // The longest time step under which no node gives away more than it has.
  Require(duration * leaving.maxCoeff() < kMostTimeSteps,
          "the dynamics are too fast for this grid");
  const int steps = static_cast<int>(1.05 * duration * leaving.maxCoeff()) + 1;
  const double dt = duration / steps;
  Vector density = start;
  Vector next(grid.size());
  for (int step = 0; step < steps; ++step) {
    next = density - dt * leaving.cwiseProduct(density);
    for (int32_t x = 0; x < grid.size(); ++x) {
      for (int64_t i = rates.row_start[x]; i < rates.row_start[x + 1]; ++i)
        next[rates.next[i]] += dt * rates.probability[i] * density[x];
    }
    density.swap(next);
  }
  return density;
}

}  // namespace rollmark
