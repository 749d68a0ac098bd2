// The length of each tendon and actuator, its moment arms ∂length/∂q, and its speed.
#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// Adds Jᵀ wrench to the moment arms, for a wrench at a point of a link. Dofs that also move the
/// link `still` are left out.
void Pull(const Mechanism& m, const Transmission& t, int link, const Vec3& point,
          const Spatial& wrench, int still, Data& d) {
  const Spatial at_origin = WrenchAt(wrench, FromOrigin(m, d, link, point));
  for (size_t i = 0; i < t.dofs.size(); ++i) {
    if (!m.Moves(t.dofs[i], link) || m.Moves(t.dofs[i], still)) continue;
    d.moments[t.first + i] += Dot(d.axes[t.dofs[i]], at_origin);
  }
}

Real LinearLength(const Transmission& t, const Data& d) {
  Real length{};
  for (size_t i = 0; i < t.positions.size(); ++i) {
    length = Fma(t.coefficients[i], d.qpos[t.positions[i]], length);
  }
  return length;
}

Real PathLength(const Mechanism& m, const Transmission& t, Data& d) {
  const double gear = t.gear[0][0];
  Real length{};
  for (size_t i = 1; i < t.sites.size(); ++i) {
    const int from_link = t.sites[i - 1].link;
    const int to_link = t.sites[i].link;
    const Vec3 from = PoseOf(d, t.sites[i - 1]).position;
    const Vec3 to = PoseOf(d, t.sites[i]).position;
    const Real distance = Norm(to - from);
    const Vec3 along = gear * Direction(to - from, distance);
    Pull(m, t, to_link, to, {.linear = along}, from_link, d);
    Pull(m, t, from_link, from, {.linear = -along}, to_link, d);
    length += distance;
  }
  return gear * length;
}

/// A ball's three dofs are the transmission's last.
void SetBallMoments(const Transmission& t, const Vec3& moments, Data& d) {
  Real* last = &d.moments[t.first + t.dofs.size() - 3];
  last[0] = moments.x;
  last[1] = moments.y;
  last[2] = moments.z;
}

Real RotationLength(const Transmission& t, Data& d) {
  const Quaternion q = QuaternionAt(&d.qpos[t.quaternion]);
  const Vec3 torque = t.in_parent ? InFrame(ToMatrix(q), All(t.gear[1])) : All(t.gear[1]);
  SetBallMoments(t, torque, d);
  if (t.dofs.size() > 3) return Real{};  // A free joint has no length.
  const auto [axis, angle] = Log(q);
  return angle * Dot(axis, torque);
}

Real AngleLength(const Transmission& t, Data& d) {
  const auto [axis, angle] = Log(QuaternionAt(&d.qpos[t.quaternion]));
  SetBallMoments(t, axis, d);
  return angle;
}

Real SiteLength(const Mechanism& m, const Transmission& t, Data& d) {
  const int own = t.sites.front().link;
  const Pose site = PoseOf(d, t.sites.front());
  if (t.sites.size() == 1) {
    Pull(m, t, own, site.position, {site.axes * t.gear[1], site.axes * t.gear[0]}, 0, d);
    return Real{};
  }
  const int reference = t.sites.back().link;
  const Pose other = PoseOf(d, t.sites.back());
  const Spatial wrench{other.axes * t.gear[1], other.axes * t.gear[0]};
  Pull(m, t, own, site.position, wrench, reference, d);
  Pull(m, t, reference, other.position, Spatial{} - wrench, own, d);
  const auto [axis, angle] =
      Log(ToQuaternion({InFrame(other.axes, site.axes.x), InFrame(other.axes, site.axes.y),
                        InFrame(other.axes, site.axes.z)}));
  return Fma(angle, Dot(axis, All(t.gear[1])), Dot(wrench.linear, site.position - other.position));
}

/// For all but linear transmissions, whose moment arms never change.
Real ChangingLength(const Mechanism& m, const Transmission& t, Data& d) {
  for (size_t i = 0; i < t.dofs.size(); ++i) d.moments[t.first + i] = All(t.coefficients[i]);
  if (t.kind == Transmission::kPath) return PathLength(m, t, d);
  if (t.kind == Transmission::kRotation) return RotationLength(t, d);
  if (t.kind == Transmission::kAngle) return AngleLength(t, d);
  return SiteLength(m, t, d);
}

}  // namespace

void Transmissions(const Mechanism& m, Data& d) {
  for (size_t index = 0; index < m.transmissions.size(); ++index) {
    const Transmission& t = m.transmissions[index];
    d.lengths[index] =
        t.kind == Transmission::kLinear ? LinearLength(t, d) : ChangingLength(m, t, d);
    Real speed{};
    for (size_t i = 0; i < t.dofs.size(); ++i) {
      speed = Fma(d.moments[t.first + i], d.qvel[t.dofs[i]], speed);
    }
    d.speeds[index] = speed;
  }
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
