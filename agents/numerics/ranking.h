#pragma once

#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

/// The indices of the finite costs, cheapest first. Ties keep their order.
std::vector<int> Ranking(const Vector& costs);

/// Weights for the `count` best samples, which fall with the logarithm of the rank and sum to 1.
Vector RankWeights(int count);

}  // namespace rollmark
