#pragma once

#include <vector>

#include "rollmark/envs/model.h"
#include "rollmark/framework/state_space.h"
#include "rollmark/framework/util/json_file.h"

namespace rollmark {

/// A quantity of the model that a task file can name, and how to subtract a target from it.
struct Quantity {
  /// One number of mjData.
  struct Source {
    mjtNum* mjData::* array;
    int index;
  };

  std::vector<Source> sources;
  bool distance = false;  ///< The sources are two points, and the value is the distance.
  StateSpace space;       ///< Of values and targets, which can hold quaternions.

  std::vector<int> angles;  ///< The residuals that may be wrapped.
  std::vector<int> dofs;    ///< For joint positions, each residual's tangent coordinate.
  bool needs_control = false;
  bool needs_forces = false;
  bool needs_accelerations = false;
  std::vector<int> sensors;

  /// Whether the value is its sources, and subtracts like plain numbers.
  bool plain() const { return !distance && space.layout().quaternions.empty(); }
  double At(const mjData& data, Index i) const {
    return (data.*sources[i].array)[sources[i].index];
  }

  /// Writes the value into the first space.size() entries of `value`.
  void Read(const mjData& data, Vector& value) const;

  /// Zeros, and the identity for each quaternion.
  Vector Origin() const;
};

/// The names that the key `residual` takes.
std::vector<std::string> ResidualNames();

/// Reads the keys `residual` and `of` of a term.
Quantity ReadQuantity(const Node& term, const mjModel& model);

/// Reads a point of `space`; its quaternions need not have length 1. Without any, one number may
/// stand for all components if `broadcast` is set.
Vector ReadPoint(const Node& node, const StateSpace& space, bool broadcast);

}  // namespace rollmark
