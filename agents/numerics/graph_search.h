// Shortest paths in a directed graph (lecture notes, section 1.1).
#pragma once

#include <vector>

namespace rollmark {

struct Edge {
  int from = 0;
  int to = 0;
  double cost = 0;
};

struct SearchResult {
  std::vector<double> cost;  ///< Per node; infinite where there is no path.
  std::vector<int> via;      ///< Each node's neighbour on its best path, or -1.
  std::vector<int> path;     ///< From the start to the goal; empty if there is none.
};

/// Works from the start: `cost` is the least cost to come, and `via` the predecessor. Costs may be
/// negative.
/// @throws std::invalid_argument on a node out of range, or if it meets a cycle of negative cost.
SearchResult ForwardSearch(int nodes, const std::vector<Edge>& edges, int start, int goal);

/// Works from the goal: `cost` is the least cost to go, and `via` the successor, which makes it a
/// policy for every node.
SearchResult BackwardSearch(int nodes, std::vector<Edge> edges, int start, int goal);

}  // namespace rollmark
