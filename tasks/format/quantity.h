// What a task file can name as a `residual`, before any target is taken from it.
#pragma once

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/framework/state_space.h"

namespace rollmark {

using Scene = Rules::Scene;

struct Quantity {
  /// One number of mjData.
  struct Source {
    mjtNum* mjData::* array;
    int index;
  };

  /// Some numbers that are computed.
  struct Formula {
    int size;
    std::function<void(const Scene&, double*)> write;
  };

  /// The value itself; or, if there are formulas, what those read.
  std::vector<Source> sources;
  std::vector<Formula> formulas;
  StateSpace space;  ///< Of values and targets, which can hold quaternions.

  std::vector<int> angles;  ///< The residuals that may be wrapped.
  std::vector<int> dofs;    ///< For joint positions, each residual's tangent coordinate.
  Rules::Depth depth = Rules::Depth::kState;
  bool needs_control = false;
  bool needs_forces = false;
  bool needs_accelerations = false;
  std::vector<int> sensors;

  void AddSources(mjtNum* mjData::* array, int first, int count) {
    for (int i = 0; i < count; ++i) sources.push_back({.array = array, .index = first + i});
  }

  /// Whether the value is its sources, and subtracts like plain numbers.
  bool plain() const { return formulas.empty() && space.layout().quaternions.empty(); }
  double At(const mjData& data, Index i) const {
    return (data.*sources[i].array)[sources[i].index];
  }

  /// Writes the value into the first space.size() entries of `value`.
  void Read(const Scene& scene, Vector& value) const {
    double* out = value.data();
    for (const auto& [size, write] : formulas) write(scene, std::exchange(out, out + size));
    for (Index i = 0; i < std::ssize(sources) && formulas.empty(); ++i)
      value[i] = At(scene.data, i);
  }

  /// Zeros, and the identity for each quaternion.
  Vector Origin() const {
    Vector origin = Vector::Zero(space.size());
    for (const int quaternion : space.layout().quaternions) origin[quaternion] = 1;
    return origin;
  }
};

/// What a task file's terms can refer to.
struct Vocabulary {
  const mjModel& model;
  std::vector<std::string> commands;
  double period = 0;
  int horizon = 0;
};

}  // namespace rollmark
