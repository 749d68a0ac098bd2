// Where each link is, how each dof moves it, and its inertia there.
#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// A link's frame is its parent's, offset, and then slid or turned by its joint.
void PlaceLinks(const Mechanism& m, Data& d) {
  // These come first, since none has to wait for another.
  for (const Link& link : m.links) {
    if (link.joint == Link::kHinge) d.turns[link.dof] = SinCos(d.qpos[link.qpos] - link.reference);
  }
  for (size_t i = 1; i < m.links.size(); ++i) {
    const Link& link = m.links[i];
    const LinkState& parent = d.links[link.parent];
    LinkState& own = d.links[i];
    const Vec3 anchor = Place(parent.position, parent.axes, link.offset);
    if (link.joint == Link::kSlide) {
      const Vec3 direction = d.axes[link.dof].linear = parent.axes * link.direction;
      own.position = Fma(d.qpos[link.qpos] - link.reference, direction, anchor);
      own.axes = parent.axes;
      continue;
    }
    own.position = anchor;
    const Mat3 R = link.aligned ? parent.axes : parent.axes * link.axes;
    if (link.joint == Link::kHinge) {
      const auto [sine, cosine] = d.turns[link.dof];
      own.axes = {Fma(cosine, R.x, sine * R.y), Fma(cosine, R.y, -sine * R.x), R.z};
    } else {
      const Mat3 turn = ToMatrix(QuaternionAt(&d.qpos[link.qpos]));
      own.axes = {R * turn.x, R * turn.y, R * turn.z};
    }
  }
}

/// Each body has a factor of its own, so a link's cannot be merged beforehand.
[[gnu::noinline, gnu::flatten]] void AddVariedBodies(const Mechanism& m, Data& d) {
  for (size_t i = 1; i < m.bodies.size(); ++i) {
    const Body& body = m.bodies[i];
    if (body.link == 0 || body.mass.mass == 0) continue;
    LinkState& link = d.links[body.link];
    const Vec3 r = FromOrigin(m, d, body.link, link.position);
    link.inertia = link.inertia + d.mass_factors[i] * InertiaOf(body.mass, r, link.axes);
  }
}

}  // namespace

[[gnu::flatten]] void Kinematics(const Mechanism& m, Data& d) {
  PlaceLinks(m, d);
  for (int i = 1; i < std::ssize(m.links); ++i) {
    const Link& link = m.links[i];
    LinkState& own = d.links[i];
    const Vec3 r = FromOrigin(m, d, i, own.position);
    const auto turning_about = [&](const Vec3& axis) { return Spatial{axis, Cross(r, axis)}; };
    if (link.joint != Link::kSlide) d.axes[link.last_dof] = turning_about(own.axes.z);
    if (link.joint == Link::kBall) {
      d.axes[link.dof] = turning_about(own.axes.x);
      d.axes[link.dof + 1] = turning_about(own.axes.y);
    }
    if (link.mass.mass > 0) own.inertia = m.varies ? Inertia{} : InertiaOf(link.mass, r, own.axes);
  }
  if (m.varies) AddVariedBodies(m, d);
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
