// What the stages compute for a pack: the counterpart of mjData. pipeline.cc has their order.
#pragma once

#include <span>
#include <vector>

#include "rollmark/envs/simd/stages/spatial.h"
#include "rollmark/envs/simd/tree.h"

namespace rollmark::simd::ROLLMARK_STAGES {

struct LinkState {
  Mat3 axes;
  Vec3 position;
  Spatial velocity;
  Spatial bias;    ///< Its acceleration if qacc were zero, less gravity.
  Spatial wrench;  ///< What that would take; after the inward pass, for its whole subtree.
  Inertia inertia;
};

struct Pose {
  Vec3 position;
  Mat3 axes;
};

struct PlacedBound {
  Vec3 centre, half;
  uint64_t pass = 0;  ///< In which it was placed.
};

/// A contact that acts in at least one episode.
struct Contact {
  const Pair* pair;
  Mask acts{};
  Real distance{};
  Vec3 point;
  Mat3 frame;  ///< The normal and two tangents.
};

/// Some rows of J, by the columns that are not zero. The rows' entries for one column lie side by
/// side.
struct Jacobian {
  int first_column = 0, columns = 0;  ///< In Data::columns.
  int first_entry = 0;                ///< In Data::jacobians.
};

/// A dof, with where its row of M begins and where it stands in the rows of its descendants.
struct Column {
  int dof, start, depth;
};

/// A scalar constraint. With y = J qacc - aref, its force is -clamp(D y).
struct Row {
  int dof;  ///< The one that J picks, or -1 if there is a `jacobian`.
  Jacobian jacobian;
  Range clamp;
  Real D, aref;
  Real y{}, next_y{};
};

/// A contact's rows: the normal, and then each direction of friction, scaled as Pair says.
struct Block {
  Jacobian jacobian;
  int dimension;
  Real mu, slipping_share;  ///< μ and 1 / (1 + μ²)
  Real D;
  std::array<Real, 6> aref, y, next_y;
  std::array<Real, 3> slip;  ///< In a line search: |z|², z · Δz and |Δz|² of an elliptic cone.
};

struct Data {
  Data(const Mechanism& m, Collider& fallback);
  Data(const Data&) = delete;
  Data& operator=(const Data&) = delete;

  /// Leaves an episode's step to MuJoCo.
  void GiveUp(Mask which) { live &= ~which; }
  std::span<Block> used_blocks() { return {blocks.data(), contacts.size()}; }
  std::span<const Column> ColumnsOf(const Jacobian& J) const {
    return {columns.data() + J.first_column, static_cast<size_t>(J.columns)};
  }
  const Real* EntriesOf(const Jacobian& J) const { return jacobians.data() + J.first_entry; }

  Mask live{};      ///< The episodes that are there, and have not been given up.
  Mask borrowed{};  ///< Those in which the collider found a contact.
  Collider& collider;
  uint64_t pass = 0;

  std::vector<Real> state;
  std::span<Real> qpos, qvel, act, qacc;  ///< Its parts. qacc is also the next warm start.
  std::vector<Real> ctrl, act_dot;

  std::vector<Real> factors;  ///< All 1, unless the mechanism varies. Its parts follow.
  std::span<Real> mass_factors;
  const Real& friction;
  std::span<Real> strengths;
  std::vector<Real> subtree_masses;
  std::vector<Real> efforts;  ///< Per dof, the factor on its range of actuation.

  std::vector<LinkState> links;
  std::vector<SineAndCosine> turns;  ///< Of each hinge.
  std::vector<Spatial> axes;         ///< Of each dof's motion: cdof.
  std::vector<Real> lengths, speeds, moments;

  std::vector<Real> force;  ///< On each dof, without the constraints: qfrc_smooth.
  std::vector<Real> actuation, actuator_force, actuator_input;

  std::vector<PlacedBound> bounds;
  std::vector<Contact> contacts;

  Tree tree;
  std::vector<int> parents;
  std::vector<Inertia> composites;
  std::vector<Real> M;

  std::vector<Row> rows;
  std::vector<Block> blocks;  ///< One per contact, and then some that are left over.
  std::vector<Block*> awake;  ///< Those that act in an episode which is not yet solved.
  std::vector<Column> columns;
  std::vector<Real> jacobians;

  // Scratch space of the solver and the integrators.
  std::vector<Real> H, upper, solution, step, start, rates, mean_rates;
  std::vector<Spatial> wrench_changes;

  // For probes.
  std::vector<Real> readings, constraint_force;
  std::vector<Vec3> centres;
  std::vector<Spatial> contact_wrenches, accelerations;
};

inline Pose PoseOf(const Data& d, const Frame& frame) {
  const LinkState& link = d.links[frame.link];
  return {Place(link.position, link.axes, frame.position), link.axes * frame.axes};
}

/// One of a pair's scales, under the episodes' friction. In an elliptic cone the factor cancels.
inline Real FrictionScale(const Mechanism& m, const Data& d, const Pair& pair, int direction) {
  return m.elliptic ? All(pair.scales[direction]) : pair.scales[direction] * d.friction;
}

/// A point of the world, as the spatial vectors of a link's tree see it.
inline Vec3 FromOrigin(const Mechanism& m, const Data& d, int link, const Vec3& point) {
  return point - d.links[m.links[link].origin].position;
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
