// A compiled mjModel, rearranged once for the SIMD engine. Whatever the model disables is left out,
// and a range that it does not enforce is infinite. The stages read this, and never the model.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <vector>

namespace rollmark::simd {

using Point = std::array<double, 3>;
using Axes = std::array<Point, 3>;  ///< The columns of a rotation.

struct Range {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
};

/// A frame that is fixed to a link.
struct Frame {
  int link = 0;
  Point position{};
  Axes axes{};
};

/// An inertia tensor as `least` 1 + Σ s sᵀ over two `spokes`, which is quick to rotate.
struct Mass {
  double mass = 0;
  Point centre{};
  double least = 0;
  std::array<Point, 2> spokes{};
};

/// A joint with all that is welded to it. Its frame sits at the joint's anchor; a hinge turns about
/// its z axis. Link 0 is the world, and a free joint is three slides and a ball.
struct Link {
  enum Joint : uint8_t { kSlide, kHinge, kBall };

  Joint joint = kSlide;
  int parent = 0;
  int end = 0;     ///< The links from this one up to `end` are its subtree.
  int origin = 0;  ///< The link about whose position this tree's spatial vectors are taken.
  int qpos = 0;
  int dof = 0;
  int last_dof = -1;

  // In the parent's frame, with the joint at `reference`.
  double reference = 0;
  Point offset{};
  Axes axes{};
  bool aligned = true;  ///< Whether `axes` are the parent's.
  Point direction{};    ///< Of a slide.

  Mass mass;
  bool gyroscopic = false;  ///< Whether the integrator takes its bias force implicitly.
};

struct Dof {
  int link = 0;
  double armature = 0;
  double damping = 0;
  Range actuation;         ///< Of the sum of its actuators' forces.
  bool uncoupled = false;  ///< MuJoCo keeps only the diagonal of its row in the implicit update.
};

/// A length with its moment arms: a tendon, an actuator's transmission, or a joint's coordinate.
struct Transmission {
  enum Kind : uint8_t {
    kLinear,    ///< Σ coefficient qpos. Without `positions`, the length is zero.
    kPath,      ///< gear[0] times the length of a path through `sites`.
    kRotation,  ///< A ball's rotation vector along the torque in `gear`.
    kAngle,     ///< The size of that vector.
    kSite,      ///< `gear` is a wrench on sites[0], in its own frame or that of sites[1].
  };

  Kind kind = kLinear;
  std::vector<int> dofs;  ///< That it moves, in rising order.
  int first = 0;          ///< Where its moment arms begin, among those of all transmissions.
  bool on_one_branch = true;

  std::vector<double> coefficients;  ///< The moment arms, or what they start from.
  std::vector<int> positions;
  std::vector<Frame> sites;
  std::array<Point, 2> gear{};  ///< A force and a torque.
  int quaternion = 0;           ///< In qpos.
  bool in_parent = false;       ///< The torque keeps its direction in the parent's frame.
};

struct JointSpring {
  int qpos, dof;
  double stiffness, rest;
};

struct BallSpring {
  int qpos, dof;
  double stiffness;
  std::array<double, 4> rest;
};

struct TendonSpring {
  int transmission;
  double stiffness, damping;
  Range slack;
};

/// The inertia-box model of a body in a fluid: along each axis of `frame`, a torque or a force of
/// -(viscous + inertial |v|) v.
struct Drag {
  Frame frame;
  std::array<Point, 2> viscous, inertial;  ///< For rotation, then for translation.
};

/// Gravity compensation: a constant force on a point.
struct Lift {
  int link;
  Point point, force;
  int body;
};

struct Actuator {
  int transmission = 0;
  Range control, activation, force;
  Point gain{}, bias{};  ///< Each is a constant, and factors of the length and the velocity.

  int act = -1;        ///< Where its activation is, if it has one.
  bool leaks = false;  ///< A filter, as opposed to an integrator.
  double rate = 1;     ///< act_dot = rate (ctrl - act), or rate ctrl.
  double step = 0;     ///< The next activation is act + step act_dot.
  bool early = false;  ///< The force comes from that.

  double half_turn = 0;  ///< Of a servo whose length lies on a circle; else zero.
  int joint_dof = -1;    ///< If it drives a hinge or a slide directly.
};

/// What solref and solimp say of a constraint.
struct Softness {
  double d0, d1, width, midpoint, power;
  double k, b;
  double inverse_weight;
};

/// `subject` is a dof for a joint's, and a transmission otherwise.
struct Limit {
  int subject, qpos;
  Range range;
  double margin;
  Softness softness;
};

struct DryFriction {
  int subject;
  double loss;
  Softness softness;
};

/// length(first) - first_rest = polynomial(length(second) - second_rest). `second` may be -1.
struct Equality {
  int first, second;
  std::vector<int> dofs;  ///< Of both.
  double first_rest, second_rest;
  std::array<double, 5> polynomial;
  Softness softness;
};

/// A capsule round a geom, or round all those of a link. For a plane, `half` is its normal.
struct Bound {
  int link = 0;
  Point centre{}, half{};
  double radius = 0;
};

struct Geom {
  enum Shape : uint8_t { kPlane, kSphere, kCapsule, kCylinder, kBox, kOther };

  Shape shape = kOther;
  int body = 0;
  Frame frame;
  Point size{};
  Point box_centre{}, box_half{};  ///< A box round it, in `frame`.
};

/// Two geoms that may touch. The normal points from the first to the second.
struct Pair {
  std::array<int, 2> geoms{};
  double margin = 0, gap = 0;
  int dimension = 1;
  /// What scales each direction of friction: its coefficient, over `mu` in an elliptic cone.
  std::array<double, 5> scales{};
  double mu = 0;  ///< The sliding coefficient over √impratio.
  double sliding = 0;
  Softness softness{};
  bool crosses = false;  ///< Whether the two are on different branches.
};

/// A node in the hierarchy of bounds, which is stored in the order of a depth-first walk.
struct Screen {
  std::array<int, 2> bounds{};
  bool plane = false;  ///< Whether the first is one.
  double reach = 0;    ///< The two radii and the largest margin.
  int pair = -1;       ///< At a leaf.
  int skip = 0;        ///< Where the walk goes on if the two are apart.
};

struct Body {
  int link = 0;
  int root = 0;
  int parent = 0;
  int end = 0;  ///< The bodies from this one up to `end` are its subtree.
  Mass mass;
  double subtree_mass = 0;
};

/// Some numbers that a task reads, such as a row of xpos or a sensor.
struct Probe {
  enum Kind : uint8_t {
    // Of `frame`.
    kPosition,
    kQuaternion,
    kMatrix,
    kAxis,
    kLinearVelocity,
    kAngularVelocity,
    kVelocimeter,
    kGyro,
    kAccelerometer,
    // Of the body `index`.
    kSubtreeCentre,
    kSubtreeVelocity,
    kCentredInertia,
    kCentredVelocity,
    kCentredContactWrench,
    // Of both.
    kForce,
    kTorque,
    kTouchInEllipsoid,
    kTouchInBox,
    // Of a position, a dof, a transmission or an actuator.
    kJointPosition,
    kJointVelocity,
    kLength,
    kSpeed,
    kActuatorForce,
    kJointActuation,
    kJointConstraint,
  };

  Kind kind = kPosition;
  int index = 0;
  Frame frame;
  Point zone{};  ///< The half-sizes of a touch sensor.
  Range cutoff;
  int first = 0, size = 0;  ///< Among the readings.
};

struct Probes {
  std::vector<Probe> list;
  // What they need beyond a forward pass.
  bool centres = false, contact_wrenches = false, accelerations = false, constraint_forces = false;
};

struct Mechanism {
  enum Integrator : uint8_t { kExplicit, kImplicitDamping, kImplicit, kRungeKutta };

  int nq = 0, nv = 0, na = 0;
  int carried = 0;      ///< The numbers of a state, after `act`, that the stages pass over.
  bool varies = false;  ///< Whether episodes have factors: per body, for friction, per actuator.
  double timestep = 0;
  int substeps = 1;
  Integrator integrator = kExplicit;
  Point gravity{}, wind{};

  std::vector<Link> links;
  std::vector<Dof> dofs;
  std::vector<int> dof_parents;
  std::vector<int> coupled_parents;  ///< The same, with the branches that tendons join merged.

  std::vector<Transmission> transmissions;
  std::vector<JointSpring> joint_springs;
  std::vector<BallSpring> ball_springs;
  std::vector<TendonSpring> tendon_springs;
  std::vector<Drag> drags;
  std::vector<Lift> lifts;
  std::vector<Actuator> actuators;

  std::vector<Limit> joint_limits, transmission_limits;
  std::vector<DryFriction> joint_frictions, tendon_frictions;
  std::vector<Equality> equalities;
  bool elliptic = false;
  double typical_damping = 0;  ///< A contact's b, for the warm start.
  double tolerance = 0;        ///< Of the fall in cost that a Newton step promises.

  std::vector<Geom> geoms;
  std::vector<Bound> bounds;  ///< Those of the geoms, then those of links.
  std::vector<Pair> pairs;
  std::vector<Screen> screens;

  std::vector<Body> bodies;
  /// As in mjData: when a period begins; and when it has ended, the sensors of its last physics
  /// step and the rest of its last forward pass.
  Probes at_start, last_sensors, last_pass;
  int readings = 0;
  bool reads_forces = false;
  /// Whether `last_pass` is read from the new state. It then has the sensors of frames too.
  bool reviews_new_state = false;

  /// Whether the dof moves the link.
  bool Moves(int dof, int link) const {
    const int own = dofs[dof].link;
    return own <= link && link < links[own].end;
  }
};

}  // namespace rollmark::simd
