// What the parts of the compiler share. All geometry is read off the model's pose at qpos0.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "rollmark/envs/simd/compile/compile.h"

namespace rollmark::simd {

using Eigen::Matrix3d;
using Eigen::Vector3d;

struct Placement {
  Vector3d position = Vector3d::Zero();
  Matrix3d axes = Matrix3d::Identity();
};

inline Point ToPoint(const Vector3d& v) { return {v[0], v[1], v[2]}; }
inline Vector3d ToVector(const Point& p) { return {p[0], p[1], p[2]}; }
inline Axes ToAxes(const Matrix3d& R) {
  return {ToPoint(R.col(0)), ToPoint(R.col(1)), ToPoint(R.col(2))};
}

/// Row `index` of one of the engine's arrays.
inline const mjtNum* RowOf(const mjtNum* array, int index, int width) {
  return array + ptrdiff_t{index} * width;
}
inline Vector3d VectorOf(const mjtNum* array, int index) {
  return Vector3d(RowOf(array, index, 3));
}
inline Placement PlacementOf(const mjtNum* positions, const mjtNum* matrices, int index) {
  return {VectorOf(positions, index), Matrix3d(RowOf(matrices, index, 9)).transpose()};
}
inline Range RangeOf(bool limited, const mjtNum* ranges, int index) {
  return limited ? Range{RowOf(ranges, index, 2)[0], RowOf(ranges, index, 2)[1]} : Range{};
}

struct Builder {
  const mjModel& m;
  const mjData& d;
  Mechanism out;
  std::vector<Placement> link_placements;
  std::vector<int> body_links;

  bool Disabled(int flags) const { return (m.opt.disableflags & flags) != 0; }
  /// @throws Unsupported with the feature and the object that has it.
  [[noreturn]] void Decline(std::string_view feature, mjtObj type, int id) const;

  /// Something that is placed so at qpos0, and is fixed to a body.
  Frame FrameOn(int body, const Placement& placement) const;
  Frame SiteFrame(int site) const;
  Frame InertialFrame(int body) const;

  /// Each returns the index of a transmission that it has added.
  int AddTransmission(Transmission transmission);
  int AddJoint(int joint, double gear);
  int AddTendon(int tendon, double gear);

  /// @throws Unsupported if solref mixes its two formats.
  Softness Soften(const mjtNum* solref, const mjtNum* solimp, double inverse_weight) const;
};

/// @throws Unsupported for the first array or option that is set and that the others would ignore.
void CheckAllowList(const mjModel& m);

// In this order.
void AddLinks(Builder& b);
void AddPassiveForces(Builder& b);
void AddActuators(Builder& b);
void AddConstraints(Builder& b);
void AddPairs(Builder& b);
void AddScreens(Builder& b);
void AddProbes(Builder& b, const Rules::Readings& readings, Compiled& compiled);

}  // namespace rollmark::simd
