// The keys `cost`, `constraints`, `terminate` and `success` of a task file.
#pragma once

#include <optional>
#include <vector>

#include "rollmark/framework/objective.h"
#include "rollmark/framework/success.h"
#include "rollmark/tasks/format/residuals.h"

namespace rollmark {

struct CostDefinition {
  std::vector<Term> terms;
  std::optional<std::vector<Condition>> success;
  std::vector<Residual> residuals;  ///< One per term, and then one per condition.
  double failure_cost = 0;
  std::vector<Target> markers;  ///< The targets that are points in space.
};

/// The entries of all lists that have residuals, as far as they name one.
std::vector<Node> AllTerms(const Node& root);

/// `goal` is where targets lie by default.
CostDefinition ReadCost(const Node& root, const Vocabulary& vocabulary, const Scene& goal);

}  // namespace rollmark
