// Parts of a robot that lie inside each other, as they do in most models that were made for looking
// at.
#pragma once

#include <vector>

#include "rollmark/envs/internal/arena.h"

namespace rollmark {

struct Overlap {
  int first, second;  ///< Geoms.
  double depth;
};

/// The deepest contact of each pair of bodies that rub in this pose: both are parts of one robot,
/// or one is fixed and the other cannot be lifted off it. What rests on something is not among
/// them.
std::vector<Overlap> FindOverlaps(Scratchpad& pad, VectorIn qpos);

}  // namespace rollmark
