// The narrow phase: the contacts of one pair of geoms.
#pragma once

#include "rollmark/envs/simd/stages/data.h"

namespace rollmark::simd::ROLLMARK_STAGES {

/// Bounds are this much larger than they need be, in metres, so that rounding cannot make them
/// miss.
inline constexpr double kSlack = 1e-6;

/// Adds the pair's contacts to the data. The bounds of both geoms have to be placed.
void FindContacts(const Mechanism& m, const Pair& pair, Data& d);

}  // namespace rollmark::simd::ROLLMARK_STAGES
