#include "rollmark/agents/policies/discretization.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

const Region& RequireRegion(const Problem& problem) {
  problem.RequireContinuous();
  if (!problem.region) throw NotApplicable("needs a `region` in the task file to lay a grid over");
  return *problem.region;
}

Grid GridOver(const Problem& problem, int points) {
  const Region& region = RequireRegion(problem);
  std::vector<Grid::Axis> axes;
  for (Index i = 0; i < region.low.size(); ++i) {
    Grid::Axis axis{.low = region.low[i], .high = region.high[i], .points = points};
    // A full turn starts at the goal, so that the goal is a node.
    if (problem.space.IsAngle(i) && region.IsFullTurn(i)) {
      axis = {.low = 0, .high = 2 * kPi, .points = points, .wraps = true};
    }
    axes.push_back(axis);
  }
  return Grid(axes);
}

/// Each control's levels run from bound to bound, and lie closer together near the goal's control,
/// where fine control matters.
Matrix ControlLevels(const Problem& problem, int levels) {
  const int m = problem.control_size();
  const Vector reach = Problem::kUnlimitedReach * problem.ControlScale();
  const Grid combinations(std::vector<Grid::Axis>(m, {.low = -1, .high = 1, .points = levels}));
  Matrix controls(m, combinations.size());
  for (int action = 0; action < combinations.size(); ++action) {
    const Vector shares = combinations.Node(action);
    for (int i = 0; i < m; ++i) {
      const double goal = problem.goal_control[i];
      const double low = std::max(problem.control_low[i], goal - reach[i]);
      const double high = std::min(problem.control_high[i], goal + reach[i]);
      const double middle = low < goal && goal < high ? goal : (low + high) / 2;
      const double share = shares[i] * (1 + 2 * std::abs(shares[i])) / 3;
      controls(i, action) = middle + share * (share < 0 ? middle - low : high - middle);
    }
  }
  return controls;
}

}  // namespace

Discretization::Discretization(const Problem& problem, int points, int levels)
    : space_(problem.space), origin_(problem.goal), points_(points), levels_(levels) {
  if (!problem.finite) {
    grid_ = GridOver(problem, points);
    states_ = grid_.size();
    controls_ = ControlLevels(problem, levels);
    return;
  }
  states_ = problem.finite->states;
  const int nodes = std::max(states_, 2);
  origin_.setZero();
  grid_ = Grid({{.low = 0, .high = nodes - 1.0, .points = nodes}});
  controls_.resize(1, problem.finite->actions);
  for (int action = 0; action < actions(); ++action) controls_(0, action) = action;
}

void Discretization::Locate(VectorIn x, VectorOut point) const {
  space_.Difference(x, origin_, point);
  for (const int angle : space_.layout().angles) {  // The turn that is nearest to the region.
    const double middle = (grid_.axes()[angle].low + grid_.axes()[angle].high) / 2;
    point[angle] = middle + WrapAngle(point[angle] - middle);
  }
}

int32_t Discretization::StateIndex(VectorIn x, VectorOut point) const {
  Locate(x, point);
  return grid_.Nearest(point);
}

Vector Discretization::State(int32_t node) const {
  Vector point = grid_.Node(node);
  for (int i = 0; i < grid_.dimensions(); ++i) {
    if (grid_.axes()[i].wraps) point[i] = WrapAngle(point[i]);
  }
  return space_.Add(origin_, point);
}

double CountPairs(const Problem& problem, int points, int levels) {
  if (problem.finite) return static_cast<double>(problem.finite->states) * problem.finite->actions;
  return std::rint(Pow(points, problem.space.tangent_size()) * Pow(levels, problem.control_size()));
}

int PointsWithin(const Problem& problem, int levels, double pairs, int least, int most) {
  int points = least;
  while (points < most && CountPairs(problem, points + 1, levels) <= pairs) ++points;
  return points;
}

void RequireGridFits(const Problem& problem, int points, int levels, double most_pairs,
                     const char* limit) {
  const double pairs = CountPairs(problem, points, levels);
  if (!problem.finite) RequireRegion(problem);
  if (pairs <= most_pairs) return;
  const std::string size =
      problem.finite ? fmt::format("a table of {} states and {} actions", problem.finite->states,
                                   problem.finite->actions)
                     : fmt::format("a grid of {}^{} states and {}^{} actions", points,
                                   problem.space.tangent_size(), levels, problem.control_size());
  throw NotApplicable("{} has {:.3g} pairs, and {} allows {:.3g}", size, pairs, limit, most_pairs);
}

}  // namespace rollmark
