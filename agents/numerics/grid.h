#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

/// A regular grid of nodes. The first coordinate varies fastest.
class Grid {
 public:
  struct Axis {
    double low = 0;
    double high = 0;
    int points = 2;
    bool wraps = false;  ///< `high` is `low` again, and has no node of its own.

    double spacing() const { return (high - low) / (wraps ? points : points - 1); }
  };

  /// A node and its share of a point.
  struct Corner {
    int32_t node;
    double weight;
  };

  Grid() = default;
  /// @throws std::invalid_argument on an empty axis, or more than 2³¹ nodes.
  explicit Grid(std::vector<Axis> axes);

  const std::vector<Axis>& axes() const { return axes_; }
  int dimensions() const { return static_cast<int>(axes_.size()); }
  int32_t size() const { return size_; }

  void Node(int32_t node, VectorOut point) const;
  Vector Node(int32_t node) const;

  /// The node `offset` places along an axis; at an edge that does not wrap, the edge's.
  int32_t Neighbour(int32_t node, int axis, int offset) const;

  /// A point outside the grid counts as the nearest one inside, here and below.
  int32_t Nearest(VectorIn point) const;

  /// Calls `visit(corner)` for the dimensions() + 1 corners of the simplex round a point, whose
  /// weights are its barycentric coordinates (Kuhn's triangulation). Allocates nothing.
  template <typename Visit>
  void Interpolate(VectorIn point, const Visit& visit) const {
    Corners corners;
    const int count = Surround(point, corners);
    for (int i = 0; i < count; ++i) visit(corners[i]);
  }
  double ValueAt(VectorIn point, const Vector& values) const;

  static constexpr int kMostDimensions = 30;

 private:
  using Corners = std::array<Corner, kMostDimensions + 1>;

  /// In units of the spacing, from the first node.
  double Position(int axis, double coordinate) const;
  int Surround(VectorIn point, Corners& corners) const;

  std::vector<Axis> axes_;
  std::vector<int32_t> strides_;
  std::vector<double> densities_;  ///< 1 / spacing
  int32_t size_ = 1;
};

}  // namespace rollmark
