// A contact lies halfway between two surfaces, and acts if they are nearer than the margin. Which
// points count, and how the frame is turned about the normal, are MuJoCo's choices: a pyramid of
// friction is not round, so the turn matters.
#include "rollmark/envs/simd/stages/contacts.h"

#include <algorithm>

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// This near the margin, in metres, rounding decides whether a contact acts, so MuJoCo has to. A
/// robot that is set exactly on its floor starts so.
constexpr double kTie = 1e-13;
/// Below this squared sine, MuJoCo may take two capsules as parallel and give them two contacts.
constexpr double kNearlyParallel = 1e-5;
/// Between axes that come nearer than this, in metres, rounding would turn the normal.
constexpr double kNearlyCrossing = 1e-6;

/// The point of each of two bounds' axes that is nearest to the other.
struct Nearest {
  Vec3 first, second;
  Mask parallel;
};

Nearest NearestPoints(const PlacedBound& a, const PlacedBound& b) {
  const Vec3 apart = b.centre - a.centre;
  const Real aa = Dot(a.half, a.half);
  const Real ab = Dot(a.half, b.half);
  const Real bb = Dot(b.half, b.half);
  const Real towards_b = Dot(a.half, apart);
  const Real towards_a = -Dot(b.half, apart);
  const Vec3 across = Cross(a.half, b.half);
  const Real determinant = Dot(across, across);
  const auto share = [](Real above, Real below) {
    return Only(below > 0, Clamp(above / below, -1, 1));
  };
  // The lines' nearest point, kept on the first segment; then each segment's nearest to the
  // other's.
  const Real on_line = share(Dot(Cross(apart, b.half), across), determinant);
  const Real t = share(Fma(on_line, ab, towards_a), bb);
  const Real s = share(Fma(t, ab, towards_b), aa);
  return {.first = Fma(s, a.half, a.centre),
          .second = Fma(t, b.half, b.centre),
          .parallel = determinant < kNearlyParallel * aa * bb};
}

class NarrowPhase {
 public:
  NarrowPhase(const Mechanism& m, const Pair& pair, Data& d)
      : m_(m),
        pair_(pair),
        d_(d),
        first_(m.geoms[pair.geoms[0]]),
        second_(m.geoms[pair.geoms[1]]),
        a_(d.bounds[pair.geoms[0]]),
        b_(d.bounds[pair.geoms[1]]) {}

  void Run() {
    if (first_.shape != Geom::kPlane) {
      const Nearest nearest = NearestPoints(a_, b_);
      IsRound(first_) && IsRound(second_) ? RoundOnRound(nearest) : Borrow(MayOverlap(nearest));
    } else if (second_.shape == Geom::kSphere) {
      SphereOnPlane();
    } else if (second_.shape == Geom::kCapsule) {
      CapsuleOnPlane();
    } else if (second_.shape == Geom::kCylinder) {
      CylinderOnPlane();
    } else if (second_.shape == Geom::kBox) {
      BoxOnPlane();
    } else {
      Borrow(BoxMayReachPlane());
    }
  }

 private:
  static bool IsRound(const Geom& geom) {
    return geom.shape == Geom::kSphere || geom.shape == Geom::kCapsule;
  }

  /// Where a contact at this distance acts, among the episodes `which`.
  Mask Acts(Real distance, Mask which = ~Mask{}) {
    d_.GiveUp(which & (Abs(distance - pair_.margin) < kTie));
    return which & d_.live & (distance < pair_.margin);
  }

  /// The first tangent lies along y, or along z if the normal is within 60° of y.
  static Mat3 AnyFrame(const Vec3& normal) {
    const Mask along_y = Abs(normal.y) < 0.5;
    const Vec3 hint{Real{}, Only(along_y, All(1)), Only(~along_y, All(1))};
    Vec3 tangent = Fma(-Dot(normal, hint), normal, hint);
    tangent = 1 / Norm(tangent) * tangent;
    return {normal, tangent, Cross(normal, tangent)};
  }

  /// The first tangent follows the shadow of a unit vector. Without one, it is x on a level plane.
  Mat3 FrameAlong(const Vec3& normal, const Vec3& hint, Mask which) {
    const Vec3 across = Cross(normal, hint);
    const Real length = Norm(across);
    d_.GiveUp(which & (length < 1e3 * kTiny) & (normal.z != 1));
    const Vec3 second = Select(length >= kTiny, 1 / length * across, All(Point{0, 1, 0}));
    return {normal, Cross(second, normal), second};
  }

  Real Height(const Vec3& point) const { return Dot(a_.half, point - a_.centre); }

  /// Of a ball, or of a corner if the radius is zero.
  void AddOnPlane(Mask acts, Real distance, const Vec3& centre, double radius, const Mat3& frame) {
    if (!Any(acts)) return;
    const Vec3 point = Fma(Fma(-0.5, distance, All(-radius)), frame.x, centre);
    d_.contacts.push_back({&pair_, acts, distance, point, frame});
  }

  void SphereOnPlane() {
    const Real distance = Height(b_.centre) - second_.size[0];
    AddOnPlane(Acts(distance), distance, b_.centre, second_.size[0], AnyFrame(a_.half));
  }

  /// A sphere at each end.
  void CapsuleOnPlane() {
    const double radius = second_.size[0];
    const std::array ends = {b_.centre + b_.half, b_.centre - b_.half};
    const std::array distances = {Height(ends[0]) - radius, Height(ends[1]) - radius};
    const std::array acts = {Acts(distances[0]), Acts(distances[1])};
    const Mat3 frame = FrameAlong(a_.half, 1 / second_.size[1] * b_.half, acts[0] | acts[1]);
    for (int end = 0; end < 2; ++end)
      AddOnPlane(acts[end], distances[end], ends[end], radius, frame);
  }

  /// The lowest point of each rim, and two more that make a regular triangle on the lower one.
  void CylinderOnPlane() {
    const Pose pose = PoseOf(d_, second_.frame);
    const Vec3 normal = InFrame(pose.axes, a_.half);
    const Vec3 slope{-normal.x, -normal.y, Real{}};
    const Vec3 down = pose.axes * Direction(slope, Norm(slope));
    const Vec3 axis = Select(normal.z > 0, -pose.axes.z, pose.axes.z);
    const Vec3 rim = second_.size[0] * down;
    const Vec3 side = std::numbers::sqrt3 / 2 * Cross(rim, axis);
    const Vec3 lower = Fma(All(second_.size[1]), axis, pose.position);
    const Vec3 upper = Fma(All(-second_.size[1]), axis, pose.position);
    const Vec3 behind = Fma(All(-0.5), rim, lower);
    AddCorners({lower + rim, upper + rim, behind + side, behind - side});
  }

  /// The lower of each two opposite corners.
  void BoxOnPlane() {
    const Pose pose = PoseOf(d_, second_.frame);
    const auto [x, y, z] = second_.size;
    const auto lower = [&](const Point& corner) {
      const Vec3 offset = pose.axes * corner;
      return pose.position + Select(Dot(a_.half, offset) > 0, -offset, offset);
    };
    AddCorners({lower({x, y, z}), lower({-x, y, z}), lower({x, -y, z}), lower({-x, -y, z})});
  }

  void AddCorners(const std::array<Vec3, 4>& corners) {
    const Mat3 frame = AnyFrame(a_.half);
    for (const Vec3& corner : corners) {
      const Real distance = Height(corner);
      AddOnPlane(Acts(distance), distance, corner, 0, frame);
    }
  }

  /// Spheres and capsules touch as two spheres would, at the nearest points of their axes.
  void RoundOnRound(const Nearest& nearest) {
    const Vec3 apart = nearest.second - nearest.first;
    const Real length = Norm(apart);
    const Real distance = length - (first_.size[0] + second_.size[0]);
    const Mask near = d_.live & (distance < pair_.margin + kSlack);
    if (!Any(near)) return;
    const Mask special = nearest.parallel | (length < kNearlyCrossing);
    if (const Mask acts = Acts(distance, ~special); Any(acts)) {
      const Vec3 normal = Direction(apart, length);
      const Vec3 point = Fma(Fma(0.5, distance, All(first_.size[0])), normal, nearest.first);
      d_.contacts.push_back({&pair_, acts, distance, point, AnyFrame(normal)});
    }
    Borrow(near & special);
  }

  // Other pairs go to MuJoCo's own narrow phase, episode by episode, unless a gap can be shown.

  /// The box round a geom, in the world.
  struct Box {
    Pose pose;
    Vec3 half;

    /// How far it reaches from its centre along a direction.
    Real Extent(const Vec3& direction) const {
      const Vec3 local = InFrame(pose.axes, direction);
      return Dot(half, {Abs(local.x), Abs(local.y), Abs(local.z)});
    }
  };

  Box BoxRound(const Geom& geom) const {
    const Pose pose = PoseOf(d_, geom.frame);
    return {{Place(pose.position, pose.axes, geom.box_centre), pose.axes}, All(geom.box_half)};
  }

  Mask BoxMayReachPlane() const {
    const Box box = BoxRound(second_);
    return Height(box.pose.position) - box.Extent(a_.half) < pair_.margin + kSlack;
  }

  /// Looks for a gap between the capsules, and then along the faces of the boxes.
  Mask MayOverlap(const Nearest& nearest) const {
    const double reach = std::max(pair_.margin, 0.0) + kSlack;
    const double first_radius = m_.bounds[pair_.geoms[0]].radius;
    const double second_radius = m_.bounds[pair_.geoms[1]].radius;
    const Vec3 between = nearest.second - nearest.first;
    const Real length = Norm(between);
    Mask near = d_.live & (length < first_radius + second_radius + reach);
    if (!Any(near)) return near;

    const Box first = BoxRound(first_);
    const Box second = BoxRound(second_);
    // A geom lies in both its box and its capsule, which share their centre.
    const auto extent = [](const Box& box, const Vec3& half, double radius, const Vec3& direction) {
      return Min(box.Extent(direction), Abs(Dot(half, direction)) + radius);
    };
    const Vec3 apart = second.pose.position - first.pose.position;
    for (const Vec3& direction :
         {Direction(between, length), first.pose.axes.x, first.pose.axes.y, first.pose.axes.z,
          second.pose.axes.x, second.pose.axes.y, second.pose.axes.z}) {
      near &= Abs(Dot(apart, direction)) < extent(first, a_.half, first_radius, direction) +
                                               extent(second, b_.half, second_radius, direction) +
                                               reach;
      if (!Any(near)) break;
    }
    return near;
  }

  /// Each episode's k-th contact goes into the pack's k-th.
  void Borrow(Mask which) {
    if (!Any(which & d_.live)) return;
    const Pose first = PoseOf(d_, first_.frame);
    const Pose second = PoseOf(d_, second_.frame);
    const size_t begin = d_.contacts.size();
    for (int i = 0; i < kWidth; ++i) {
      if ((which & d_.live)[i] == 0) continue;
      const auto touches = d_.collider.Collide(pair_, Extract(first, i), Extract(second, i));
      if (!touches) {
        d_.live[i] = 0;
        continue;
      }
      size_t at = begin;
      for (const Collider::Touch& touch : *touches) {
        if (touch.distance >= pair_.margin + kTie) continue;
        if (at == d_.contacts.size()) {
          d_.contacts.push_back({.pair = &pair_, .frame = {.x = All(Point{0, 0, 1})}});
        }
        Contact& contact = d_.contacts[at++];
        contact.acts[i] = -1;
        contact.distance[i] = touch.distance;
        Insert(touch.point, i, contact.point);
        Insert(touch.normal, i, contact.frame.x);
        Insert(touch.tangent, i, contact.frame.y);
      }
    }
    for (Contact& contact : std::span(d_.contacts).subspan(begin)) {
      d_.borrowed |= contact.acts;
      contact.acts = Acts(contact.distance, contact.acts);
      const Vec3 normal = Direction(contact.frame.x, Norm(contact.frame.x));
      const Mask hinted = Dot(contact.frame.y, contact.frame.y) > 0.25;
      const Mat3 along = FrameAlong(normal, contact.frame.y, hinted & contact.acts);
      const Mat3 any = AnyFrame(normal);
      contact.frame = {normal, Select(hinted, along.y, any.y), Select(hinted, along.z, any.z)};
    }
  }

  static Collider::Pose Extract(const Pose& pose, int i) {
    const auto point = [i](const Vec3& v) { return Point{v.x[i], v.y[i], v.z[i]}; };
    return {point(pose.position), {point(pose.axes.x), point(pose.axes.y), point(pose.axes.z)}};
  }

  static void Insert(const Point& point, int i, Vec3& v) {
    v.x[i] = point[0];
    v.y[i] = point[1];
    v.z[i] = point[2];
  }

  const Mechanism& m_;
  const Pair& pair_;
  Data& d_;
  const Geom &first_, &second_;
  const PlacedBound &a_, &b_;
};

}  // namespace

void FindContacts(const Mechanism& m, const Pair& pair, Data& d) { NarrowPhase(m, pair, d).Run(); }

}  // namespace rollmark::simd::ROLLMARK_STAGES
