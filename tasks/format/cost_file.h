// The keys `cost`, `constraints`, `terminate`, `success` and `guide` of a task file.
#pragma once

#include <optional>
#include <vector>

#include "rollmark/framework/world.h"
#include "rollmark/tasks/format/residuals.h"

namespace rollmark {

struct CostDefinition {
  std::vector<Term> terms;
  std::optional<std::vector<Condition>> success;
  std::vector<Term> guide;
  std::vector<Residual> residuals;  ///< One per term, per condition, and per term of the guide.
  double failure_cost = 0;
  std::vector<Target> markers;  ///< The targets that are points in space.

  /// Sets the world's objective, its guide and its conditions of success.
  void Install(World& world) const;
};

/// The entries of all lists that have residuals, as far as they name one.
std::vector<Node> AllTerms(const Node& root);

/// `goal` is where targets lie by default.
CostDefinition ReadCost(const Node& root, const Vocabulary& vocabulary, const Scene& goal);

}  // namespace rollmark
