#include "rollmark/tasks/format/motion.h"

#include <algorithm>
#include <cmath>

namespace rollmark {
namespace {

using Eigen::Vector3d;
using Rotation = Eigen::Matrix<double, 3, 3, Eigen::RowMajor>;

Vector3d PointAt(const mjtNum* array, Index id) { return Vector3d(array + 3 * id); }
Rotation RotationAt(const mjtNum* array, Index id) { return Rotation(array + 9 * id); }

void NeedDepth(Rules::Depth depth, Quantity& quantity) {
  quantity.depth = std::max(quantity.depth, depth);
}

/// A body's velocity as the engine has it: about the centre of mass of its whole tree.
class Twist {
 public:
  Twist(const mjModel& model, int body, Quantity& quantity)
      : body_(body), root_(model.body_rootid[body]) {
    quantity.AddSources(&mjData::cvel, 6 * body_, 6);
    quantity.AddSources(&mjData::subtree_com, 3 * root_, 3);
    NeedDepth(Rules::Depth::kVelocities, quantity);
  }

  Vector3d Angular(const mjData& d) const { return PointAt(d.cvel, Index{2} * body_); }

  Vector3d LinearAt(const mjData& d, const Vector3d& point) const {
    const Vector3d w = Angular(d);
    const Vector3d r = point - PointAt(d.subtree_com, root_);
    return PointAt(d.cvel, Index{2} * body_ + 1) + Vector3d(w[1] * r[2] - w[2] * r[1],
                                                            w[2] * r[0] - w[0] * r[2],
                                                            w[0] * r[1] - w[1] * r[0]);
  }

 private:
  int body_, root_;
};

/// Adds a vector of the world, as the body sees it.
template <typename InWorld>
void AddInFrame(int body, Quantity& quantity, const InWorld& in_world) {
  quantity.AddSources(&mjData::xmat, 9 * body, 9);
  NeedDepth(Rules::Depth::kPositions, quantity);
  quantity.formulas.push_back({3, [body, in_world](const Scene& scene, double* out) {
                                 const Vector3d vector = in_world(scene.data);
                                 mju_mulMatTVec3(out, scene.data.xmat + Index{9} * body,
                                                 vector.data());
                               }});
}

/// The vertices of a mesh's convex hull, or all of them if the model has none.
std::vector<Vector3d> Corners(const mjModel& m, int mesh) {
  const int* hull = m.mesh_graphadr[mesh] < 0 ? nullptr : m.mesh_graph + m.mesh_graphadr[mesh];
  std::vector<Vector3d> corners(hull != nullptr ? hull[0] : m.mesh_vertnum[mesh]);
  for (Index i = 0; i < std::ssize(corners); ++i) {
    const Index vertex = m.mesh_vertadr[mesh] + (hull != nullptr ? hull[2 + hull[0] + i] : i);
    corners[i] = Eigen::Vector3f(m.mesh_vert + 3 * vertex).cast<double>();
  }
  return corners;
}

struct Shape {
  int geom, type;
  Vector3d size;
  std::vector<Vector3d> corners;

  /// The point that lies furthest along a unit vector, both in the geom's frame.
  Vector3d Support(const Vector3d& along) const {
    const Vector3d end(0, 0, std::copysign(size[1], along[2]));
    switch (type) {
      case mjGEOM_SPHERE:
        return size[0] * along;
      case mjGEOM_CAPSULE:
        return end + size[0] * along;
      case mjGEOM_CYLINDER:
        return end + size[0] * Vector3d(along[0], along[1], 0).normalized();
      case mjGEOM_ELLIPSOID:
        return size.cwiseProduct(size.cwiseProduct(along).normalized());
      case mjGEOM_BOX:
        return size.cwiseProduct(along.cwiseSign());
      default:
        return *std::max_element(
            corners.begin(), corners.end(),
            [&](const Vector3d& a, const Vector3d& b) { return a.dot(along) < b.dot(along); });
    }
  }
};

double FloorHeight(const mjModel& m) {
  double height = -kInfinity;
  for (Index geom = 0; geom < m.ngeom; ++geom) {
    if (m.geom_type[geom] != mjGEOM_PLANE) continue;
    Vector3d point = PointAt(m.geom_pos, geom);
    Vector3d normal(0, 0, 1);
    const auto turn = [](const mjtNum* quaternion, Vector3d& v) {
      mju_rotVecQuat(v.data(), Vector3d(v).data(), quaternion);
    };
    turn(m.geom_quat + 4 * geom, normal);
    for (Index body = m.geom_bodyid[geom]; body > 0;
         body = m.body_parentid[body]) {  // Planes never move.
      turn(m.body_quat + 4 * body, normal);
      turn(m.body_quat + 4 * body, point);
      point += PointAt(m.body_pos, body);
    }
    if (normal[2] > 1 - 1e-9) height = std::max(height, point[2]);
  }
  return std::isfinite(height) ? height : 0;
}

class Sole {
 public:
  Sole(const mjModel& m, const Foot& foot, Quantity& quantity)
      : floor_(FloorHeight(m)), clearance_(foot.clearance) {
    for (const int geom : foot.geoms) {
      Shape& shape =
          shapes_.emplace_back(Shape{geom, m.geom_type[geom], PointAt(m.geom_size, geom)});
      if (shape.type == mjGEOM_MESH) shape.corners = Corners(m, m.geom_dataid[geom]);
      quantity.AddSources(&mjData::geom_xpos, 3 * geom, 3);
      if (shape.type != mjGEOM_SPHERE) quantity.AddSources(&mjData::geom_xmat, 9 * geom, 9);
    }
    NeedDepth(Rules::Depth::kPositions, quantity);
  }

  Vector3d Lowest(const mjData& d) const {
    Vector3d lowest(0, 0, kInfinity);
    for (const Shape& shape : shapes_) {
      Vector3d offset(0, 0, -shape.size[0]);
      if (shape.type != mjGEOM_SPHERE) {
        const Rotation axes = RotationAt(d.geom_xmat, shape.geom);
        mju_mulMatVec3(offset.data(), axes.data(), shape.Support(-axes.row(2)).data());
      }
      const Vector3d point = PointAt(d.geom_xpos, shape.geom) + offset;
      if (point[2] < lowest[2]) lowest = point;
    }
    return lowest;
  }

  double Height(const Vector3d& lowest) const { return lowest[2] - floor_; }

  double Contact(const Vector3d& lowest) const {
    const double share = std::clamp(1 - Height(lowest) / clearance_, 0.0, 1.0);
    return share * share * (3 - 2 * share);
  }

 private:
  double floor_, clearance_;
  std::vector<Shape> shapes_;
};

}  // namespace

void AddBodyVelocity(const mjModel& model, int body, Quantity& quantity) {
  quantity.AddSources(&mjData::xpos, 3 * body, 3);
  AddInFrame(body, quantity, [body, twist = Twist(model, body, quantity)](const mjData& d) {
    return twist.LinearAt(d, PointAt(d.xpos, body));
  });
}

void AddBodyAngularVelocity(const mjModel& model, int body, Quantity& quantity) {
  AddInFrame(body, quantity,
             [twist = Twist(model, body, quantity)](const mjData& d) { return twist.Angular(d); });
}

void AddGravity(const mjModel& model, int body, Quantity& quantity) {
  const Vector3d gravity(model.opt.gravity);
  const Vector3d down = gravity.isZero(0) ? Vector3d(0, 0, -1) : gravity.normalized();
  AddInFrame(body, quantity, [down](const mjData& /*d*/) { return Vector3d(down); });
}

bool CanBeFoot(const mjModel& model, int geom) {
  return model.geom_type[geom] >= mjGEOM_SPHERE && model.geom_type[geom] <= mjGEOM_MESH;
}

void AddFootHeight(const mjModel& model, const Foot& foot, Quantity& quantity) {
  const Sole sole(model, foot, quantity);
  quantity.formulas.push_back({1, [sole](const Scene& scene, double* out) {
                                 *out = sole.Height(sole.Lowest(scene.data));
                               }});
}

void AddFootContact(const mjModel& model, const Foot& foot, Quantity& quantity) {
  const Sole sole(model, foot, quantity);
  quantity.formulas.push_back({1, [sole](const Scene& scene, double* out) {
                                 *out = sole.Contact(sole.Lowest(scene.data));
                               }});
}

void AddFootSlip(const mjModel& model, const Foot& foot, Quantity& quantity) {
  const Sole sole(model, foot, quantity);
  const Twist twist(model, model.geom_bodyid[foot.geoms.front()], quantity);
  quantity.formulas.push_back({2, [sole, twist](const Scene& scene, double* out) {
                                 const Vector3d lowest = sole.Lowest(scene.data);
                                 const Vector3d slip =
                                     sole.Contact(lowest) * twist.LinearAt(scene.data, lowest);
                                 std::copy_n(slip.data(), 2, out);
                               }});
}

}  // namespace rollmark
