// A link for each joint. Bodies without a joint are merged into the link that carries them.
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "rollmark/envs/simd/compile/builder.h"

namespace rollmark::simd {
namespace {

Vector3d Crossed(const Vector3d& a, const Vector3d& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// Axes whose third is `z`. They are exact if it lies along one of the world's.
Matrix3d AxesAbout(const Vector3d& z) {
  Index least = 0;
  z.cwiseAbs().minCoeff(&least);
  const Vector3d x = Crossed(Vector3d::Unit(least), z).normalized();
  Matrix3d axes;
  axes << x, Crossed(z, x), z;
  return axes;
}

/// Adds a link whose frame is `own` at qpos0, and returns its index.
int AddLink(Builder& b, Link link, const Placement& own) {
  const Placement parent = b.link_placements[link.parent];
  link.offset = ToPoint(parent.axes.transpose() * (own.position - parent.position));
  link.axes = ToAxes(parent.axes.transpose() * own.axes);
  link.aligned = own.axes == parent.axes;
  link.last_dof = link.dof + (link.joint == Link::kBall ? 2 : 0);
  b.out.links.push_back(link);
  b.link_placements.push_back(own);
  return static_cast<int>(b.out.links.size()) - 1;
}

/// Its coordinates are absolute, so each of its links starts from the world's frame.
int AddFreeJoint(Builder& b, int qpos, int dof, const Placement& body) {
  int parent = 0;
  for (int k = 0; k < 3; ++k) {
    const Point direction = ToPoint(Vector3d::Unit(k));
    parent = AddLink(
        b, {.parent = parent, .qpos = qpos + k, .dof = dof + k, .direction = direction}, {});
  }
  const int ball =
      AddLink(b, {.joint = Link::kBall, .parent = parent, .qpos = qpos + 3, .dof = dof + 3}, {});
  b.link_placements[ball] = body;
  return ball;
}

int AddJointLink(Builder& b, int joint, int parent) {
  const mjModel& m = b.m;
  Link link{.parent = parent, .qpos = m.jnt_qposadr[joint], .dof = m.jnt_dofadr[joint]};
  const Placement body = PlacementOf(b.d.xpos, b.d.xmat, m.jnt_bodyid[joint]);
  if (m.jnt_type[joint] == mjJNT_FREE) return AddFreeJoint(b, link.qpos, link.dof, body);

  const Vector3d axis = VectorOf(b.d.xaxis, joint);
  Placement own{VectorOf(b.d.xanchor, joint), b.link_placements[parent].axes};
  link.reference = m.qpos0[link.qpos];
  if (m.jnt_type[joint] == mjJNT_SLIDE) {
    link.direction = ToPoint(own.axes.transpose() * axis);
  } else if (m.jnt_type[joint] == mjJNT_HINGE) {
    link.joint = Link::kHinge;
    if (own.axes.col(2) != axis) own.axes = AxesAbout(axis);
  } else {
    link.joint = Link::kBall;
    own.axes = body.axes;
  }
  return AddLink(b, link, own);
}

/// The mass of some bodies of one link, in its frame.
Mass MassOf(const Builder& b, const std::vector<int>& bodies) {
  Mass total;
  Vector3d centre = Vector3d::Zero();
  Matrix3d tensor = Matrix3d::Zero();
  for (const int body : bodies) {
    const Frame frame = b.InertialFrame(body);
    for (int k = 0; k < 3; ++k) {
      const Vector3d axis = ToVector(frame.axes[k]);
      tensor += VectorOf(b.m.body_inertia, body)[k] * axis * axis.transpose();
    }
    // The parallel-axis theorem, for two masses about their common centre.
    const Vector3d apart = ToVector(frame.position) - centre;
    const double mass = b.m.body_mass[body];
    const double share = total.mass > 0 ? mass / (total.mass + mass) : 1;
    tensor += total.mass * share *
              (apart.squaredNorm() * Matrix3d::Identity() - apart * apart.transpose());
    centre += share * apart;
    total.mass += mass;
  }
  const Eigen::SelfAdjointEigenSolver<Matrix3d> principal(tensor);
  total.centre = ToPoint(centre);
  total.least = principal.eigenvalues()[0];
  for (int k = 0; k < 2; ++k) {
    const double excess = principal.eigenvalues()[k + 1] - total.least;
    total.spokes[k] = ToPoint(std::sqrt(excess) * principal.eigenvectors().col(k + 1));
  }
  return total;
}

void AddBodies(Builder& b) {
  const mjModel& m = b.m;
  std::vector<std::vector<int>> carried(b.out.links.size());
  for (int body = 0; body < m.nbody; ++body) {
    if (m.body_mass[body] == 0 && b.body_links[body] > 0 &&
        !VectorOf(m.body_inertia, body).isZero(0)) {
      b.Decline("inertia without mass", mjOBJ_BODY, body);
    }
    carried[b.body_links[body]].push_back(body);
    b.out.bodies.push_back({.link = b.body_links[body],
                            .root = m.body_rootid[body],
                            .parent = m.body_parentid[body],
                            .end = body + 1,
                            .mass = MassOf(b, {body}),
                            .subtree_mass = m.body_subtreemass[body]});
  }
  for (auto body = static_cast<int>(m.nbody) - 1; body > 0; --body) {
    int& end = b.out.bodies[m.body_parentid[body]].end;
    end = std::max(end, b.out.bodies[body].end);
  }
  for (size_t i = 1; i < carried.size(); ++i) b.out.links[i].mass = MassOf(b, carried[i]);
}

}  // namespace

Frame Builder::FrameOn(int body, const Placement& placement) const {
  const Placement& link = link_placements[body_links[body]];
  return {.link = body_links[body],
          .position = ToPoint(link.axes.transpose() * (placement.position - link.position)),
          .axes = ToAxes(link.axes.transpose() * placement.axes)};
}

Frame Builder::SiteFrame(int site) const {
  return FrameOn(m.site_bodyid[site], PlacementOf(d.site_xpos, d.site_xmat, site));
}

Frame Builder::InertialFrame(int body) const {
  return FrameOn(body, PlacementOf(d.xipos, d.ximat, body));
}

void AddLinks(Builder& b) {
  const mjModel& m = b.m;
  std::vector<Link>& links = b.out.links;
  links.resize(1);
  b.link_placements.resize(1);
  b.body_links.resize(m.nbody);
  for (int body = 1; body < m.nbody; ++body) {
    const int carrier = b.body_links[m.body_parentid[body]];
    const size_t first = links.size();
    int link = carrier;
    for (int k = 0; k < m.body_jntnum[body]; ++k)
      link = AddJointLink(b, m.body_jntadr[body] + k, link);
    b.body_links[body] = link;
    for (size_t i = first; i < links.size(); ++i) {
      links[i].origin = carrier == 0 ? link : links[carrier].origin;
    }
  }

  b.out.dofs.resize(m.nv);
  for (auto i = static_cast<int>(links.size()) - 1; i > 0; --i) {
    Link& link = links[i];
    link.end = std::max(link.end, i + 1);
    links[link.parent].end = std::max(links[link.parent].end, link.end);
    for (int dof = link.dof; dof <= link.last_dof; ++dof) {
      b.out.dofs[dof] = {.link = i, .armature = m.dof_armature[dof]};
    }
  }
  b.out.dof_parents.assign(m.dof_parentid, m.dof_parentid + m.nv);
  b.out.coupled_parents = b.out.dof_parents;
  AddBodies(b);
}

}  // namespace rollmark::simd
