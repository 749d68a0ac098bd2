#include "rollmark/framework/state_space.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

using Quaternion = Eigen::Vector4d;  // w, x, y, z

Quaternion Multiply(const Quaternion& a, const Quaternion& b) {
  return {a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
          a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
          a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
          a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0]};
}

/// The shortest rotation vector that turns `origin` into `q`.
Eigen::Vector3d RotationBetween(const Quaternion& q, const Quaternion& origin) {
  const Quaternion turn = Multiply({origin[0], -origin[1], -origin[2], -origin[3]}, q);
  const Eigen::Vector3d axis = turn.tail<3>();
  const double sine = axis.norm();
  if (sine == 0) return Eigen::Vector3d::Zero();
  return axis * (WrapAngle(2 * Atan2(sine, turn[0])) / sine);
}

Quaternion Rotate(const Quaternion& origin, const Eigen::Vector3d& rotation) {
  const double angle = rotation.norm();
  if (angle == 0) return origin;
  const auto [sine, cosine] = SinCos(angle / 2);
  const Eigen::Vector3d axis = rotation * (sine / angle);
  return Multiply(origin, {cosine, axis[0], axis[1], axis[2]}).normalized();
}

}  // namespace

StateSpace::StateSpace(Layout layout) : layout_(std::move(layout)) {}

bool StateSpace::IsAngle(Index coordinate) const {
  return std::find(layout_.angles.begin(), layout_.angles.end(), coordinate) !=
         layout_.angles.end();
}

// In both loops, i walks the state and j the tangent vector.
void StateSpace::Difference(VectorIn x, VectorIn origin, VectorOut dx) const {
  const int end = visible_size();
  Require(x.size() >= end && origin.size() >= end && dx.size() == tangent_size(),
          "Difference takes two states and gives a tangent vector");
  int i = 0;
  int j = 0;
  for (const int quaternion : layout_.quaternions) {
    for (; i < quaternion; ++i, ++j) dx[j] = x[i] - origin[i];
    dx.segment<3>(j) = RotationBetween(x.segment<4>(i), origin.segment<4>(i));
    i += 4;
    j += 3;
  }
  for (; i < end; ++i, ++j) dx[j] = x[i] - origin[i];
  for (const int angle : layout_.angles) dx[angle] = WrapAngle(dx[angle]);
}

void StateSpace::Add(VectorIn origin, VectorIn dx, VectorOut x) const {
  Require(origin.size() == size() && x.size() == size() && dx.size() == tangent_size(),
          "Add takes a state and a tangent vector, and gives a state");
  int i = 0;
  int j = 0;
  for (const int quaternion : layout_.quaternions) {
    for (; i < quaternion; ++i, ++j) x[i] = origin[i] + dx[j];
    x.segment<4>(i) = Rotate(origin.segment<4>(i), dx.segment<3>(j));
    i += 4;
    j += 3;
  }
  for (; i < visible_size(); ++i, ++j) x[i] = origin[i] + dx[j];
  x.tail(layout_.hidden) = origin.tail(layout_.hidden);
}

Vector StateSpace::Difference(VectorIn x, VectorIn origin) const {
  Vector dx(tangent_size());
  Difference(x, origin, dx);
  return dx;
}

Vector StateSpace::Add(VectorIn origin, VectorIn dx) const {
  Vector x(size());
  Add(origin, dx, x);
  return x;
}

}  // namespace rollmark
