// The numbers of mjData that a task reads: frames, MuJoCo's quantities about the centre of mass,
// and sensors.
#include <algorithm>
#include <initializer_list>

#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// subtree_com
void FindCentres(const Mechanism& m, Data& d) {
  const auto centre = [&](const Body& body) {
    const LinkState& link = d.links[body.link];
    return Place(link.position, link.axes, body.mass.centre);
  };
  for (auto i = static_cast<int>(m.bodies.size()) - 1; i >= 0; --i) {
    const Body& body = m.bodies[i];
    Vec3 moment = body.mass.mass * d.mass_factors[i] * centre(body);
    for (int child = i + 1; child < body.end; child = m.bodies[child].end) {
      moment = Fma(d.subtree_masses[child], d.centres[child], moment);
    }
    d.centres[i] = body.subtree_mass < kTiny ? centre(body) : 1 / d.subtree_masses[i] * moment;
  }
}

/// The contacts' wrench on each body but the world.
void SumContactWrenches(const Mechanism& m, Data& d) {
  std::fill(d.contact_wrenches.begin(), d.contact_wrenches.end(), Spatial{});
  for (size_t i = 0; i < d.contacts.size(); ++i) {
    const Contact& contact = d.contacts[i];
    std::array<Real, 6> f = BlockForce(m, d.blocks[i]);
    for (int k = 1; k < 6; ++k) f[k] *= FrictionScale(m, d, *contact.pair, k - 1);
    const Spatial wrench{contact.frame * Vec3{f[3], f[4], f[5]},
                         contact.frame * Vec3{f[0], f[1], f[2]}};
    for (int side = 0; side < 2; ++side) {
      const Geom& geom = m.geoms[contact.pair->geoms[side]];
      if (geom.body == 0) continue;
      const Spatial at_origin = WrenchAt(wrench, FromOrigin(m, d, geom.frame.link, contact.point));
      Spatial& sum = d.contact_wrenches[geom.body];
      sum = side == 0 ? sum - at_origin : sum + at_origin;
    }
  }
}

/// What qacc adds to each link's bias.
void FindAccelerations(const Mechanism& m, Data& d) {
  for (size_t i = 1; i < m.links.size(); ++i) {
    const Link& link = m.links[i];
    Spatial& sum = d.accelerations[i] = d.accelerations[link.parent];
    for (int dof = link.dof; dof <= link.last_dof; ++dof) sum = Fma(d.qacc[dof], d.axes[dof], sum);
  }
}

/// qfrc_constraint = M qacc - qfrc_smooth would not be zero where nothing acts, so this is Jᵀ f.
void SumConstraintForces(const Mechanism& m, Data& d) {
  std::fill(d.constraint_force.begin(), d.constraint_force.end(), Real{});
  const auto add = [&](const Jacobian& jacobian, std::span<const Real> forces) {
    const Real* J = d.EntriesOf(jacobian);
    for (const Column& column : d.ColumnsOf(jacobian)) {
      Real& sum = d.constraint_force[column.dof];
      for (const Real force : forces) sum = Fma(force, *J++, sum);
    }
  };
  for (const Row& row : d.rows) {
    const Real force = -Clamp(row.D * row.y, row.clamp);
    if (row.dof >= 0) {
      d.constraint_force[row.dof] += force;
    } else {
      add(row.jacobian, {&force, 1});
    }
  }
  for (const Block& block : d.used_blocks()) {
    const std::array<Real, 6> forces = BlockForce(m, block);
    add(block.jacobian, std::span(forces).first(block.dimension));
  }
}

/// Whether a ray from p along v meets the unit ball, or the cube round it.
Mask MeetsBall(const Vec3& p, const Vec3& v) {
  const Real outside = Dot(p, p) - 1;
  const Real along = Dot(p, v);
  return (outside <= 0) | ((along < 0) & (along * along >= outside * Dot(v, v)));
}

Mask MeetsCube(const Vec3& p, const Vec3& v) {
  Real enters{};
  Real leaves = All(Range().high);
  for (const auto axis : {&Vec3::x, &Vec3::y, &Vec3::z}) {
    const Real speed = Max(Abs(v.*axis), All(kTiny));
    const Real position = Select(v.*axis < 0, -(p.*axis), p.*axis);
    enters = Max(enters, (-1 - position) / speed);
    leaves = Min(leaves, (1 - position) / speed);
  }
  return enters <= leaves;
}

class Reader {
 public:
  Reader(const Mechanism& m, const Probe& probe, Data& d)
      : m_(m), probe_(probe), d_(d), out_(&d.readings[probe.first]) {}

  void Run() {
    if (probe_.kind <= Probe::kAccelerometer) {
      ReadFrame();
    } else if (probe_.kind <= Probe::kCentredContactWrench) {
      ReadBody();
    } else if (probe_.kind <= Probe::kTorque) {
      ReadLoad();
    } else if (probe_.kind <= Probe::kTouchInBox) {
      ReadTouch();
    } else {
      Put(Scalar());
    }
  }

 private:
  void Put(Real value) { *out_++ = Clamp(value, probe_.cutoff); }
  void Put(const Vec3& v) {
    for (const Real value : {v.x, v.y, v.z}) Put(value);
  }
  void Put(const Spatial& s) {
    Put(s.angular);
    Put(s.linear);
  }

  Spatial Acceleration(int link) const { return d_.links[link].bias + d_.accelerations[link]; }

  /// Of a body, about the given point of the world.
  Inertia InertiaAbout(int index, const Vec3& point) const {
    const Body& body = m_.bodies[index];
    const LinkState& link = d_.links[body.link];
    return d_.mass_factors[index] * InertiaOf(body.mass, link.position - point, link.axes);
  }

  void ReadFrame() {
    const int link = probe_.frame.link;
    const auto [position, R] = PoseOf(d_, probe_.frame);
    const Vec3 r = FromOrigin(m_, d_, link, position);
    const Spatial& v = d_.links[link].velocity;
    switch (probe_.kind) {
      case Probe::kPosition:
        Put(position);
        break;
      case Probe::kQuaternion: {
        const Quaternion q = ToQuaternion(R);
        Put(q.w);
        Put(q.v);
        break;
      }
      case Probe::kMatrix:
        for (const auto row : {&Vec3::x, &Vec3::y, &Vec3::z})
          Put(Vec3{R.x.*row, R.y.*row, R.z.*row});
        break;
      case Probe::kAxis:
        Put(std::array{R.x, R.y, R.z}[probe_.index]);
        break;
      case Probe::kLinearVelocity:
        Put(MotionAt(v, r));
        break;
      case Probe::kAngularVelocity:
        Put(v.angular);
        break;
      case Probe::kVelocimeter:
        Put(InFrame(R, MotionAt(v, r)));
        break;
      case Probe::kGyro:
        Put(InFrame(R, v.angular));
        break;
      default:
        Put(InFrame(R, PlusCross(MotionAt(Acceleration(link), r), v.angular, MotionAt(v, r))));
        break;
    }
  }

  void ReadBody() {
    const Body& body = m_.bodies[probe_.index];
    const Vec3& centre = d_.centres[body.root];
    const Vec3 r = FromOrigin(m_, d_, body.link, centre);
    const Spatial& v = d_.links[body.link].velocity;
    switch (probe_.kind) {
      case Probe::kSubtreeCentre:
        Put(d_.centres[probe_.index]);
        break;
      case Probe::kSubtreeVelocity:
        Put(SubtreeVelocity());
        break;
      case Probe::kCentredInertia: {
        const Inertia I = InertiaAbout(probe_.index, centre);
        Put(I.diagonal);
        Put(Vec3{I.xy, I.xz, I.yz});
        Put(I.moment);
        Put(I.mass);
        break;
      }
      case Probe::kCentredVelocity:
        Put(Spatial{v.angular, MotionAt(v, r)});
        break;
      default:
        Put(WrenchAt(d_.contact_wrenches[probe_.index], -r));
        break;
    }
  }

  Vec3 SubtreeVelocity() const {
    const Body& top = m_.bodies[probe_.index];
    Vec3 momentum{};
    for (int i = probe_.index; i < top.end; ++i) {
      const Body& body = m_.bodies[i];
      const LinkState& link = d_.links[body.link];
      const Vec3 r =
          FromOrigin(m_, d_, body.link, Place(link.position, link.axes, body.mass.centre));
      momentum = Fma(body.mass.mass * d_.mass_factors[i], MotionAt(link.velocity, r), momentum);
    }
    return 1 / Max(All(kTiny), d_.subtree_masses[probe_.index]) * momentum;
  }

  /// What a body's parent exerts on it: all that its subtree needs, less what contacts provide.
  void ReadLoad() {
    const Vec3& origin = d_.links[m_.links[probe_.frame.link].origin].position;
    Spatial load{};
    for (int i = probe_.index; i < m_.bodies[probe_.index].end; ++i) {
      const Body& body = m_.bodies[i];
      const Inertia I = InertiaAbout(i, origin);
      const Spatial& v = d_.links[body.link].velocity;
      load = PlusCrossWrench(load + I * Acceleration(body.link), v, I * v) - d_.contact_wrenches[i];
    }
    const auto [position, R] = PoseOf(d_, probe_.frame);
    load = WrenchAt(load, origin - position);
    Put(InFrame(R, probe_.kind == Probe::kForce ? load.linear : load.angular));
  }

  /// The normal forces of the body's contacts from which a ray out of the body meets the zone.
  void ReadTouch() {
    const auto [position, R] = PoseOf(d_, probe_.frame);
    const auto in_zone = [&, &R = R](const Vec3& v) {
      const Vec3 local = InFrame(R, v);
      return Vec3{local.x / probe_.zone[0], local.y / probe_.zone[1], local.z / probe_.zone[2]};
    };
    Real sum{};
    for (size_t i = 0; i < d_.contacts.size(); ++i) {
      const Contact& contact = d_.contacts[i];
      const bool second = m_.geoms[contact.pair->geoms[1]].body == probe_.index;
      if (!second && m_.geoms[contact.pair->geoms[0]].body != probe_.index) continue;
      const Vec3 p = in_zone(contact.point - position);
      const Vec3 v = in_zone(second ? -contact.frame.x : contact.frame.x);
      const Mask meets = probe_.kind == Probe::kTouchInBox ? MeetsCube(p, v) : MeetsBall(p, v);
      sum += Only(meets, BlockForce(m_, d_.blocks[i])[0]);
    }
    Put(sum);
  }

  Real Scalar() const {
    const int i = probe_.index;
    switch (probe_.kind) {
      case Probe::kJointPosition:
        return d_.qpos[i];
      case Probe::kJointVelocity:
        return d_.qvel[i];
      case Probe::kLength:
        return d_.lengths[i];
      case Probe::kSpeed:
        return d_.speeds[i];
      case Probe::kActuatorForce:
        return d_.actuator_force[i];
      case Probe::kJointActuation:
        return d_.actuation[i];
      default:
        return d_.constraint_force[i];
    }
  }

  const Mechanism& m_;
  const Probe& probe_;
  Data& d_;
  Real* out_;
};

}  // namespace

void Read(const Mechanism& m, const Probes& probes, Data& d) {
  if (probes.centres) FindCentres(m, d);
  if (probes.contact_wrenches) SumContactWrenches(m, d);
  if (probes.accelerations) FindAccelerations(m, d);
  if (probes.constraint_forces) SumConstraintForces(m, d);
  for (const Probe& probe : probes.list) Reader(m, probe, d).Run();
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
