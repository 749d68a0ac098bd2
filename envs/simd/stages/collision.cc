// The broad phase: a walk over a hierarchy of capsules round links and geoms. It descends wherever
// any episode is near, which is harmless to the others, since the narrow phase is exact.
#include "rollmark/envs/simd/stages/contacts.h"
#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

const PlacedBound& Placed(const Mechanism& m, int index, Data& d) {
  PlacedBound& placed = d.bounds[index];
  if (placed.pass == d.pass) return placed;
  const Bound& bound = m.bounds[index];
  const LinkState& link = d.links[bound.link];
  placed.centre = Place(link.position, link.axes, bound.centre);
  placed.half = link.axes * bound.half;
  placed.pass = d.pass;
  return placed;
}

/// Whether two bounds may be within reach. It looks for a gap along the plane's normal, or along
/// the line between the two centres.
Mask MayTouch(const Screen& screen, const PlacedBound& a, const PlacedBound& b) {
  const double reach = screen.reach + kSlack;
  const Vec3 apart = b.centre - a.centre;
  if (screen.plane) return Dot(a.half, apart) - Abs(Dot(a.half, b.half)) <= reach;
  const Real squared = Dot(apart, apart);
  const Real gap = squared - Abs(Dot(apart, a.half)) - Abs(Dot(apart, b.half));  // Times |apart|.
  return gap * Abs(gap) <= reach * reach * squared;
}

}  // namespace

void Collide(const Mechanism& m, Data& d) {
  ++d.pass;
  d.contacts.clear();
  for (size_t at = 0; at < m.screens.size();) {
    const Screen& screen = m.screens[at++];
    const PlacedBound& a = Placed(m, screen.bounds[0], d);
    const PlacedBound& b = Placed(m, screen.bounds[1], d);
    if (!Any(d.live & MayTouch(screen, a, b))) {
      at = screen.skip;
    } else if (screen.pair >= 0) {
      FindContacts(m, m.pairs[screen.pair], d);
    }
  }
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
