#include "rollmark/agents/numerics/ranking.h"

#include <algorithm>

#include "rollmark/framework/portable_math.h"

namespace rollmark {

std::vector<int> Ranking(const Vector& costs) {
  std::vector<int> order;
  for (int i = 0; i < costs.size(); ++i) {
    if (std::isfinite(costs[i])) order.push_back(i);
  }
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return costs[a] < costs[b]; });
  return order;
}

Vector RankWeights(int count) {
  Vector weights(count);
  for (int k = 0; k < count; ++k) weights[k] = Log((count + 0.5) / (k + 1));
  return weights / weights.sum();
}

}  // namespace rollmark
