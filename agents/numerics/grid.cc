#include "rollmark/agents/numerics/grid.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {

Grid::Grid(std::vector<Axis> axes) : axes_(std::move(axes)) {
  Require(dimensions() <= kMostDimensions, "a grid has at most 30 dimensions");
  for (const Axis& axis : axes_) {
    Require(axis.points >= 2 && axis.low < axis.high, "an axis needs two points, and low < high");
    Require(int64_t{size_} * axis.points <= INT32_MAX, "a grid has fewer than 2^31 nodes");
    strides_.push_back(size_);
    densities_.push_back(1 / axis.spacing());
    size_ *= axis.points;
  }
}

void Grid::Node(int32_t node, VectorOut point) const {
  for (int i = 0; i < dimensions(); ++i) {
    point[i] = axes_[i].low + (node % axes_[i].points) * axes_[i].spacing();
    node /= axes_[i].points;
  }
}

Vector Grid::Node(int32_t node) const {
  Vector point(dimensions());
  Node(node, point);
  return point;
}

int32_t Grid::Neighbour(int32_t node, int axis, int offset) const {
  const int points = axes_[axis].points;
  const int from = node / strides_[axis] % points;
  const int to = axes_[axis].wraps ? ((from + offset) % points + points) % points
                                   : std::clamp(from + offset, 0, points - 1);
  return node + (to - from) * strides_[axis];
}

double Grid::Position(int axis, double coordinate) const {
  const double points = axes_[axis].points;
  const double position = (coordinate - axes_[axis].low) * densities_[axis];
  if (!std::isfinite(position)) return 0;
  if (!axes_[axis].wraps) return std::clamp(position, 0.0, points - 1);
  return std::clamp(position - points * std::floor(position / points), 0.0, points);
}

int32_t Grid::Nearest(VectorIn point) const {
  int32_t node = 0;
  for (int i = 0; i < dimensions(); ++i) {
    const auto index = static_cast<int>(std::floor(Position(i, point[i]) + 0.5));
    node += (index == axes_[i].points ? 0 : index) * strides_[i];
  }
  return node;
}

// Walks from the cell's lowest corner to its highest, along the axes in the order of how far into
// the cell the point lies on each.
int Grid::Surround(VectorIn point, Corners& corners) const {
  std::array<std::pair<double, int>, kMostDimensions> order;
  int32_t node = 0;
  for (int i = 0; i < dimensions(); ++i) {
    const double position = Position(i, point[i]);
    const int cell =
        std::min(static_cast<int>(position), axes_[i].points - (axes_[i].wraps ? 1 : 2));
    node += cell * strides_[i];
    order[i] = {position - cell, i};
  }
  std::sort(order.begin(), order.begin() + dimensions(), std::greater());
  int count = 0;
  double above = 1;
  for (int i = 0; i <= dimensions(); ++i) {
    const double share = i < dimensions() ? order[i].first : 0;
    if (above > share) corners[count++] = {.node = node, .weight = above - share};
    if (i < dimensions()) node = Neighbour(node, order[i].second, 1);
    above = share;
  }
  return count;
}

double Grid::ValueAt(VectorIn point, const Vector& values) const {
  double sum = 0;
  Interpolate(point, [&](const Corner& corner) { sum += corner.weight * values[corner.node]; });
  return sum;
}

}  // namespace rollmark
