#pragma once

#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

/// How to subtract and add states.
///
/// A state is `qpos, qvel, act`, followed by a hidden part: the solver's warm start, and whatever
/// the task remembers. Delay lines, and then what the task carries, count as activations, and come
/// after the model's own. It is a complete snapshot, so stepping from a copy repeats the original
/// to the bit. Differences, Jacobians and gains live in the tangent space of size 2 nv + na, which
/// leaves the hidden part out.
class StateSpace {
 public:
  struct Layout {
    int nq = 0;
    int nv = 0;
    int na = 0;
    int hidden = 0;
    std::vector<int> quaternions;  ///< Where each starts in qpos, in rising order.
    std::vector<int> angles;       ///< Tangent coordinates on which a full turn changes nothing.
    int delayed = 0;               ///< How many of the `na` activations are delay lines.
    int carried = 0;  ///< How many, after those, are the task's commands and the last control.

    /// The coordinates that are not the model's own, and that no noise or push reaches.
    int added() const { return delayed + carried; }
  };

  StateSpace() = default;
  explicit StateSpace(Layout layout);

  const Layout& layout() const { return layout_; }
  int size() const { return visible_size() + layout_.hidden; }
  int visible_size() const { return layout_.nq + layout_.nv + layout_.na; }
  int tangent_size() const { return visible_size() - static_cast<int>(layout_.quaternions.size()); }
  bool IsAngle(Index coordinate) const;

  /// dx = x ⊖ origin, with angles wrapped into ±π and rotations in the frame of `origin`.
  /// Reads only the visible part of both.
  void Difference(VectorIn x, VectorIn origin, VectorOut dx) const;
  Vector Difference(VectorIn x, VectorIn origin) const;

  /// x = origin ⊕ dx, with the hidden part of `origin`. `x` may be `origin`.
  void Add(VectorIn origin, VectorIn dx, VectorOut x) const;
  Vector Add(VectorIn origin, VectorIn dx) const;

 private:
  Layout layout_;
};

}  // namespace rollmark
