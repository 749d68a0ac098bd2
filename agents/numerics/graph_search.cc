#include "rollmark/agents/numerics/graph_search.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/types.h"

namespace rollmark {

SearchResult ForwardSearch(int nodes, const std::vector<Edge>& edges, int start, int goal) {
  const auto exists = [&](int node) { return node >= 0 && node < nodes; };
  Require(exists(start) && exists(goal), "the start and the goal must be nodes");
  for (const Edge& edge : edges)
    Require(exists(edge.from) && exists(edge.to), "an edge joins two nodes");

  SearchResult result{.cost = std::vector(nodes, kInfinity), .via = std::vector(nodes, -1)};
  result.cost[start] = 0;
  // After k rounds, every best path of up to k edges is known.
  bool improved = true;
  for (int round = 0; improved; ++round) {
    Require(round < nodes, "the graph has a cycle of negative cost");
    improved = false;
    for (const auto& [from, to, cost] : edges) {
      if (result.cost[from] + cost >= result.cost[to]) continue;
      result.cost[to] = result.cost[from] + cost;
      result.via[to] = from;
      improved = true;
    }
  }
  if (result.cost[goal] == kInfinity) return result;
  for (int node = goal; node != -1; node = result.via[node]) result.path.push_back(node);
  std::reverse(result.path.begin(), result.path.end());
  return result;
}

SearchResult BackwardSearch(int nodes, std::vector<Edge> edges, int start, int goal) {
  for (Edge& edge : edges) std::swap(edge.from, edge.to);
  // NOLINTNEXTLINE(readability-suspicious-call-argument): the reversed graph starts at the goal.
  SearchResult result = ForwardSearch(nodes, edges, goal, start);
  std::reverse(result.path.begin(), result.path.end());
  return result;
}

}  // namespace rollmark
