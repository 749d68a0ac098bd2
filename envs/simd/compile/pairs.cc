// Which geoms may touch, and how: "Collision detection" and "Contact parameters" in MuJoCo's
// manual.
#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "rollmark/envs/simd/compile/builder.h"

namespace rollmark::simd {
namespace {

/// Each pair is listed, so this bounds the memory and the time that the list takes.
constexpr size_t kMostPairs = 200'000;

struct Surface {
  int dimension;
  std::array<double, 5> friction;
  std::array<double, mjNREF> solref;
  std::array<double, mjNIMP> solimp;
  double margin, gap;
};

Geom::Shape ShapeOf(int type) {
  switch (type) {
    case mjGEOM_PLANE:
      return Geom::kPlane;
    case mjGEOM_SPHERE:
      return Geom::kSphere;
    case mjGEOM_CAPSULE:
      return Geom::kCapsule;
    case mjGEOM_CYLINDER:
      return Geom::kCylinder;
    case mjGEOM_BOX:
      return Geom::kBox;
    default:
      return Geom::kOther;
  }
}

double MixFriction(int rule, double a, double b) {
  if (rule == mjFRICMIX_GEOMETRIC) return std::sqrt(a * b);
  return rule == mjFRICMIX_MIN ? std::min(a, b) : std::max(a, b);
}

Surface MixedSurface(const mjModel& m, int a, int b) {
  Surface s{.margin = m.geom_margin[a] + m.geom_margin[b], .gap = m.geom_gap[a] + m.geom_gap[b]};
  if (m.geom_priority[a] != m.geom_priority[b])
    a = b = m.geom_priority[a] > m.geom_priority[b] ? a : b;
  s.dimension = std::max(m.geom_condim[a], m.geom_condim[b]);
  const auto friction = [&](int k) {
    return MixFriction(m.opt.fricmix, VectorOf(m.geom_friction, a)[k],
                       VectorOf(m.geom_friction, b)[k]);
  };
  s.friction = {friction(0), friction(0), friction(1), friction(2), friction(2)};
  const mjtNum* first = RowOf(m.geom_solref, a, mjNREF);
  const mjtNum* second = RowOf(m.geom_solref, b, mjNREF);
  for (int k = 0; k < mjNREF; ++k) {
    const bool standard = first[0] > 0 && second[0] > 0;
    s.solref[k] = standard ? (first[k] + second[k]) / 2 : std::min(first[k], second[k]);
  }
  for (int k = 0; k < mjNIMP; ++k) {
    s.solimp[k] = (RowOf(m.geom_solimp, a, mjNIMP)[k] + RowOf(m.geom_solimp, b, mjNIMP)[k]) / 2;
  }
  return s;
}

Surface GivenSurface(const mjModel& m, int pair) {
  Surface s{.dimension = m.pair_dim[pair], .margin = m.pair_margin[pair], .gap = m.pair_gap[pair]};
  std::copy_n(RowOf(m.pair_friction, pair, 5), 5, s.friction.begin());
  std::copy_n(RowOf(m.pair_solref, pair, mjNREF), mjNREF, s.solref.begin());
  std::copy_n(RowOf(m.pair_solimp, pair, mjNIMP), mjNIMP, s.solimp.begin());
  return s;
}

void AddPair(Builder& b, int first, int second, Surface surface) {
  const mjModel& m = b.m;
  if (m.geom_type[first] > m.geom_type[second]) std::swap(first, second);
  const int first_link = b.out.geoms[first].frame.link;
  const int second_link = b.out.geoms[second].frame.link;
  if (first_link == second_link) return;  // Nothing moves the one against the other.
  if (mjCOLLISIONFUNC[m.geom_type[first]][m.geom_type[second]] == nullptr) return;
  if (b.out.pairs.size() == kMostPairs) throw Unsupported("more than 200,000 pairs of geoms");

  for (double& friction : surface.friction) friction = std::max(friction, mjMINMU);
  const double sliding = surface.friction[0];
  const auto [upper, lower] = std::minmax(first_link, second_link);
  Pair pair{.geoms = {first, second},
            .margin = surface.margin,
            .gap = surface.gap,
            .dimension = surface.dimension,
            .mu = sliding / std::sqrt(std::max(mjMINVAL, m.opt.impratio)),
            .sliding = sliding,
            .crosses = lower >= b.out.links[upper].end};
  for (int k = 0; k + 1 < pair.dimension; ++k) {
    pair.scales[k] = surface.friction[k] / (b.out.elliptic ? pair.mu : 1);
  }
  double inverse_weight = RowOf(m.body_invweight0, m.geom_bodyid[first], 2)[0] +
                          RowOf(m.body_invweight0, m.geom_bodyid[second], 2)[0];
  // So that a pyramid's edges together are as soft as the elliptic cone.
  if (pair.dimension > 1 && !b.out.elliptic) {
    inverse_weight *= 2 * pair.mu * pair.mu * (1 + sliding * sliding);
  }
  pair.softness = b.Soften(surface.solref.data(), surface.solimp.data(), inverse_weight);
  b.out.pairs.push_back(pair);
}

bool PassesFilters(const Builder& b, int first, int second, const std::set<int>& excluded) {
  const mjModel& m = b.m;
  if ((m.geom_contype[first] & m.geom_conaffinity[second]) == 0 &&
      (m.geom_contype[second] & m.geom_conaffinity[first]) == 0) {
    return false;
  }
  const auto [low, high] = std::minmax(m.geom_bodyid[first], m.geom_bodyid[second]);
  if (excluded.contains((low << 16) + high)) return false;
  const auto carries = [&](int parent, int child) {
    const int weld = m.body_weldid[parent];
    return weld != 0 && weld == m.body_weldid[m.body_parentid[m.body_weldid[child]]];
  };
  return b.Disabled(mjDSBL_FILTERPARENT) || !(carries(low, high) || carries(high, low));
}

}  // namespace

void AddPairs(Builder& b) {
  const mjModel& m = b.m;
  b.out.elliptic = m.opt.cone == mjCONE_ELLIPTIC;
  if (b.Disabled(mjDSBL_CONSTRAINT | mjDSBL_CONTACT)) return;
  for (int id = 0; id < m.ngeom; ++id) {
    const int body = m.geom_bodyid[id];
    b.out.geoms.push_back({.shape = ShapeOf(m.geom_type[id]),
                           .body = body,
                           .frame = b.FrameOn(body, PlacementOf(b.d.geom_xpos, b.d.geom_xmat, id)),
                           .size = ToPoint(VectorOf(m.geom_size, id)),
                           .box_centre = ToPoint(VectorOf(m.geom_aabb, 2 * id)),
                           .box_half = ToPoint(VectorOf(m.geom_aabb, 2 * id + 1))});
  }

  std::set<std::pair<int, int>> given;
  for (int pair = 0; pair < m.npair; ++pair) {
    given.insert(std::minmax(m.pair_geom1[pair], m.pair_geom2[pair]));
    AddPair(b, m.pair_geom1[pair], m.pair_geom2[pair], GivenSurface(m, pair));
  }
  const std::set<int> excluded(m.exclude_signature, m.exclude_signature + m.nexclude);
  for (int first = 0; first < m.ngeom; ++first) {
    for (int second = first + 1; second < m.ngeom; ++second) {
      if (!PassesFilters(b, first, second, excluded) || given.contains({first, second})) continue;
      AddPair(b, first, second, MixedSurface(m, first, second));
    }
  }
}

}  // namespace rollmark::simd
