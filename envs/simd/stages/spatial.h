// Vectors, rotations and Featherstone's spatial algebra, over a pack. Spatial vectors are in the
// world's axes and about one point per tree, as MuJoCo's are, so no link has to transform them.
#pragma once

#include "rollmark/envs/simd/stages/real.h"

namespace rollmark::simd::ROLLMARK_STAGES {

/// MuJoCo's mjMINVAL: a vector that is shorter has no direction.
inline constexpr double kTiny = 1e-15;

struct Vec3 {
  Real x{}, y{}, z{};
};

inline Vec3 All(const Point& p) { return {All(p[0]), All(p[1]), All(p[2])}; }
inline Vec3 operator+(const Vec3& a, const Vec3& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Vec3 operator-(const Vec3& a, const Vec3& b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Vec3 operator-(const Vec3& a) { return {-a.x, -a.y, -a.z}; }
inline Vec3 operator*(Real s, const Vec3& a) { return {s * a.x, s * a.y, s * a.z}; }
inline Vec3 operator*(double s, const Vec3& a) { return All(s) * a; }
inline Vec3 Fma(Real s, const Vec3& a, const Vec3& b) {
  return {Fma(s, a.x, b.x), Fma(s, a.y, b.y), Fma(s, a.z, b.z)};
}
inline Vec3 Select(Mask mask, const Vec3& a, const Vec3& b) {
  return {Select(mask, a.x, b.x), Select(mask, a.y, b.y), Select(mask, a.z, b.z)};
}
inline Real Dot(const Vec3& a, const Vec3& b) { return Fma(a.z, b.z, Fma(a.y, b.y, a.x * b.x)); }
inline Real Norm(const Vec3& a) { return Sqrt(Dot(a, a)); }
inline Vec3 Cross(const Vec3& a, const Vec3& b) {
  return {Fma(a.y, b.z, -(a.z * b.y)), Fma(a.z, b.x, -(a.x * b.z)), Fma(a.x, b.y, -(a.y * b.x))};
}
/// c + a × b
inline Vec3 PlusCross(const Vec3& c, const Vec3& a, const Vec3& b) {
  return {Fma(a.y, b.z, Fma(-a.z, b.y, c.x)), Fma(a.z, b.x, Fma(-a.x, b.z, c.y)),
          Fma(a.x, b.y, Fma(-a.y, b.x, c.z))};
}
/// The direction of a vector of the given length, or the x axis if it has none.
inline Vec3 Direction(const Vec3& a, Real length) {
  return Select(length >= kTiny, 1 / length * a, All(Point{1, 0, 0}));
}

/// A rotation, by its columns.
struct Mat3 {
  Vec3 x, y, z;
};

inline Vec3 operator*(const Mat3& R, const Vec3& p) {
  return Fma(p.z, R.z, Fma(p.y, R.y, p.x * R.x));
}
inline Vec3 operator*(const Mat3& R, const Point& p) { return R * All(p); }
inline Mat3 operator*(const Mat3& R, const Axes& a) { return {R * a[0], R * a[1], R * a[2]}; }
/// Rᵀ v
inline Vec3 InFrame(const Mat3& R, const Vec3& v) {
  return {Dot(R.x, v), Dot(R.y, v), Dot(R.z, v)};
}
/// x + R p
inline Vec3 Place(const Vec3& x, const Mat3& R, const Point& p) {
  return Fma(All(p[2]), R.z, Fma(All(p[1]), R.y, Fma(All(p[0]), R.x, x)));
}

struct Quaternion {
  Real w;
  Vec3 v;
};

inline Quaternion QuaternionAt(const Real* q) { return {q[0], {q[1], q[2], q[3]}}; }
inline Quaternion Conjugate(const Quaternion& q) { return {q.w, -q.v}; }
inline Quaternion operator*(const Quaternion& a, const Quaternion& b) {
  return {Fma(a.w, b.w, -Dot(a.v, b.v)), PlusCross(Fma(a.w, b.v, b.w * a.v), a.v, b.v)};
}
inline Real SquaredNorm(const Quaternion& q) { return Fma(q.w, q.w, Dot(q.v, q.v)); }

/// `q` need not have length 1.
inline Mat3 ToMatrix(const Quaternion& q) {
  const Vec3 s = 2 / SquaredNorm(q) * q.v;
  const Vec3 ws = q.w * s;
  const Vec3& v = q.v;
  const Real one = All(1);
  return {{Fma(-s.y, v.y, Fma(-s.z, v.z, one)), Fma(s.x, v.y, ws.z), Fma(s.x, v.z, -ws.y)},
          {Fma(s.x, v.y, -ws.z), Fma(-s.x, v.x, Fma(-s.z, v.z, one)), Fma(s.y, v.z, ws.x)},
          {Fma(s.x, v.z, ws.y), Fma(s.y, v.z, -ws.x), Fma(-s.x, v.x, Fma(-s.y, v.y, one))}};
}

/// Shepperd's method: of four multiples of the quaternion, take the longest. The sign is arbitrary.
inline Quaternion ToQuaternion(const Mat3& R) {
  const Vec3 skew{R.y.z - R.z.y, R.z.x - R.x.z, R.x.y - R.y.x};
  const Vec3 sum{R.y.z + R.z.y, R.z.x + R.x.z, R.x.y + R.y.x};
  Real largest = 1 + R.x.x + R.y.y + R.z.z;
  Quaternion q{largest, skew};
  const auto consider = [&](Real size, const Quaternion& other) {
    const Mask better = size > largest;
    q = {Select(better, other.w, q.w), Select(better, other.v, q.v)};
    largest = Max(size, largest);
  };
  const Vec3 own{1 + R.x.x - R.y.y - R.z.z, 1 - R.x.x + R.y.y - R.z.z, 1 - R.x.x - R.y.y + R.z.z};
  consider(own.x, {skew.x, {own.x, sum.z, sum.y}});
  consider(own.y, {skew.y, {sum.z, own.y, sum.x}});
  consider(own.z, {skew.z, {sum.y, sum.x, own.z}});
  const Real scale = 0.5 / Sqrt(largest);
  return {scale * q.w, scale * q.v};
}

/// A rotation by at most half a turn.
struct AxisAngle {
  Vec3 axis;
  Real angle;
};

inline AxisAngle Log(const Quaternion& q) {
  const Real sine = Norm(q.v);
  const Vec3 axis = Direction(q.v, sine);
  return {.axis = Select(q.w < 0, -axis, axis), .angle = 2 * Atan2(sine, Abs(q.w))};
}

inline Quaternion Exp(const Vec3& rotation) {
  const Real angle = Norm(rotation);
  const auto [sine, cosine] = SinCos(0.5 * angle);
  return {cosine, Only(angle > 0, sine / angle) * rotation};
}

/// A motion or a wrench.
struct Spatial {
  Vec3 angular, linear;
};

inline Spatial operator+(const Spatial& a, const Spatial& b) {
  return {a.angular + b.angular, a.linear + b.linear};
}
inline Spatial operator-(const Spatial& a, const Spatial& b) {
  return {a.angular - b.angular, a.linear - b.linear};
}
inline Spatial operator*(Real s, const Spatial& a) { return {s * a.angular, s * a.linear}; }
inline Spatial Fma(Real s, const Spatial& a, const Spatial& b) {
  return {Fma(s, a.angular, b.angular), Fma(s, a.linear, b.linear)};
}
inline Real Dot(const Spatial& a, const Spatial& b) {
  return Dot(a.angular, b.angular) + Dot(a.linear, b.linear);
}
/// sum + v × m, for a motion m.
inline Spatial PlusCrossMotion(const Spatial& sum, const Spatial& v, const Spatial& m) {
  return {PlusCross(sum.angular, v.angular, m.angular),
          PlusCross(PlusCross(sum.linear, v.angular, m.linear), v.linear, m.angular)};
}
/// sum + v ×* f, for a wrench f.
inline Spatial PlusCrossWrench(const Spatial& sum, const Spatial& v, const Spatial& f) {
  return {PlusCross(PlusCross(sum.angular, v.angular, f.angular), v.linear, f.linear),
          PlusCross(sum.linear, v.angular, f.linear)};
}
/// The linear part of a motion at the point r.
inline Vec3 MotionAt(const Spatial& v, const Vec3& r) { return PlusCross(v.linear, v.angular, r); }
/// A wrench that acts at the point r, seen at the origin.
inline Spatial WrenchAt(const Spatial& f, const Vec3& r) {
  return {PlusCross(f.angular, r, f.linear), f.linear};
}

/// A rigid body's inertia about the origin, in the order of MuJoCo's cinert.
struct Inertia {
  Vec3 diagonal;
  Real xy, xz, yz;
  Vec3 moment;  ///< The mass times its centre.
  Real mass;
};

inline Inertia operator+(const Inertia& a, const Inertia& b) {
  return {a.diagonal + b.diagonal, a.xy + b.xy,    a.xz + b.xz, a.yz + b.yz,
          a.moment + b.moment,     a.mass + b.mass};
}

inline Inertia operator*(Real s, const Inertia& I) {
  return {s * I.diagonal, s * I.xy, s * I.xz, s * I.yz, s * I.moment, s * I.mass};
}

inline Spatial operator*(const Inertia& I, const Spatial& v) {
  const Mat3 tensor{
      {I.diagonal.x, I.xy, I.xz}, {I.xy, I.diagonal.y, I.yz}, {I.xz, I.yz, I.diagonal.z}};
  return {PlusCross(tensor * v.angular, I.moment, v.linear),
          PlusCross(I.mass * v.linear, v.angular, I.moment)};
}

/// The inertia of a mass that is fixed to the frame (r, R), by the parallel-axis theorem.
inline Inertia InertiaOf(const Mass& mass, const Vec3& r, const Mat3& R) {
  const Vec3 c = Place(r, R, mass.centre);
  const Vec3 h = mass.mass * c;
  const Vec3 s = R * mass.spokes[0];
  const Vec3 t = R * mass.spokes[1];
  const Real isotropic = mass.least + Dot(h, c);
  const auto entry = [&](Real Vec3::* i, Real Vec3::* j, Real first) {
    return Fma(-(h.*i), c.*j, Fma(s.*i, s.*j, Fma(t.*i, t.*j, first)));
  };
  return {.diagonal = {entry(&Vec3::x, &Vec3::x, isotropic), entry(&Vec3::y, &Vec3::y, isotropic),
                       entry(&Vec3::z, &Vec3::z, isotropic)},
          .xy = entry(&Vec3::x, &Vec3::y, Real{}),
          .xz = entry(&Vec3::x, &Vec3::z, Real{}),
          .yz = entry(&Vec3::y, &Vec3::z, Real{}),
          .moment = h,
          .mass = All(mass.mass)};
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
