// Springs, dampers and the fluid ("Passive forces" in MuJoCo's manual), and gravity, Coriolis and
// centrifugal forces by the recursive Newton-Euler algorithm (Featherstone, section 5.3).
#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

Spatial JointMotion(const Link& link, const Data& d) {
  Spatial motion = d.qvel[link.dof] * d.axes[link.dof];
  for (int dof = link.dof + 1; dof <= link.last_dof; ++dof) {
    motion = Fma(d.qvel[dof], d.axes[dof], motion);
  }
  return motion;
}

/// Each link's velocity, and the wrench that would keep qacc at zero: I a + v ×* I v.
void OutwardPass(const Mechanism& m, Data& d) {
  for (size_t i = 1; i < m.links.size(); ++i) {
    const Link& link = m.links[i];
    const LinkState& parent = d.links[link.parent];
    LinkState& own = d.links[i];
    const Spatial relative = JointMotion(link, d);
    own.bias = PlusCrossMotion(parent.bias, parent.velocity, relative);
    own.velocity = parent.velocity + relative;
    own.wrench = link.mass.mass > 0 ? PlusCrossWrench(own.inertia * own.bias, own.velocity,
                                                      own.inertia * own.velocity)
                                    : Spatial{};
  }
}

/// What the joints are left with, after damping.
void InwardPass(const Mechanism& m, Data& d) {
  for (size_t i = m.links.size() - 1; i > 0; --i) {
    const Link& link = m.links[i];
    const Spatial& wrench = d.links[i].wrench;
    for (int dof = link.dof; dof <= link.last_dof; ++dof) {
      d.force[dof] = Fma(-m.dofs[dof].damping, d.qvel[dof], -Dot(d.axes[dof], wrench));
    }
    if (link.parent > 0) d.links[link.parent].wrench = d.links[link.parent].wrench + wrench;
  }
}

void AddSprings(const Mechanism& m, Data& d) {
  for (const JointSpring& spring : m.joint_springs) {
    d.force[spring.dof] =
        Fma(spring.stiffness, spring.rest - d.qpos[spring.qpos], d.force[spring.dof]);
  }
  for (const BallSpring& spring : m.ball_springs) {
    const auto [w, x, y, z] = spring.rest;
    const Quaternion rest{All(w), All(Point{x, y, z})};
    const auto [axis, angle] = Log(Conjugate(rest) * QuaternionAt(&d.qpos[spring.qpos]));
    const Vec3 torque = spring.stiffness * angle * axis;
    d.force[spring.dof] -= torque.x;
    d.force[spring.dof + 1] -= torque.y;
    d.force[spring.dof + 2] -= torque.z;
  }
  for (const TendonSpring& spring : m.tendon_springs) {
    const Transmission& t = m.transmissions[spring.transmission];
    const Real length = d.lengths[spring.transmission];
    const Real force = Fma(spring.stiffness, Clamp(length, spring.slack) - length,
                           -spring.damping * d.speeds[spring.transmission]);
    for (size_t i = 0; i < t.dofs.size(); ++i) {
      d.force[t.dofs[i]] = Fma(force, d.moments[t.first + i], d.force[t.dofs[i]]);
    }
  }
}

/// A body in a fluid, seen from its inertial frame.
class Immersed {
 public:
  Immersed(const Mechanism& m, const Data& d, const Drag& drag)
      : drag_(drag), pose_(PoseOf(d, drag.frame)) {
    pose_.position = FromOrigin(m, d, drag.frame.link, pose_.position);
    velocity_ = Local(d.links[drag.frame.link].velocity - Spatial{.linear = All(m.wind)});
  }

  const Spatial& velocity() const { return velocity_; }

  Spatial Local(const Spatial& motion) const {
    return {InFrame(pose_.axes, motion.angular),
            InFrame(pose_.axes, MotionAt(motion, pose_.position))};
  }

  /// -(viscous + order inertial |v|) motion, at the origin. The derivative of |v| v has order 2.
  Spatial Resistance(const Spatial& motion, double order) const {
    const auto part = [&](int which, const Vec3& v, const Vec3& along) {
      const auto entry = [&](int axis, Real speed, Real amount) {
        return -amount * Fma(order * drag_.inertial[which][axis], Abs(speed),
                             All(drag_.viscous[which][axis]));
      };
      return pose_.axes *
             Vec3{entry(0, v.x, along.x), entry(1, v.y, along.y), entry(2, v.z, along.z)};
    };
    return WrenchAt(
        {part(0, velocity_.angular, motion.angular), part(1, velocity_.linear, motion.linear)},
        pose_.position);
  }

 private:
  const Drag& drag_;
  Pose pose_;
  Spatial velocity_;
};

}  // namespace

Spatial DragChange(const Mechanism& m, const Data& d, const Drag& drag, const Spatial& change) {
  const Immersed body(m, d, drag);
  return body.Resistance(body.Local(change), 2);
}

void Velocities(const Mechanism& m, Data& d) {
  for (size_t i = 1; i < m.links.size(); ++i) {
    const Link& link = m.links[i];
    d.links[i].velocity = d.links[link.parent].velocity + JointMotion(link, d);
  }
}

[[gnu::flatten]] void PassiveAndBiasForces(const Mechanism& m, Data& d) {
  OutwardPass(m, d);
  for (const Drag& drag : m.drags) {
    const Immersed body(m, d, drag);
    Spatial& wrench = d.links[drag.frame.link].wrench;
    wrench = wrench - body.Resistance(body.velocity(), 1);
  }
  for (const Lift& lift : m.lifts) {
    LinkState& link = d.links[lift.link];
    const Vec3 r = FromOrigin(m, d, lift.link, Place(link.position, link.axes, lift.point));
    link.wrench =
        link.wrench - WrenchAt({.linear = d.mass_factors[lift.body] * All(lift.force)}, r);
  }
  InwardPass(m, d);
  AddSprings(m, d);
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
