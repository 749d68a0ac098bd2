// The keys `cost`, `constraints` and `terminate` of a task file.
#pragma once

#include <vector>

#include "rollmark/framework/objective.h"
#include "rollmark/framework/problem.h"
#include "rollmark/tasks/format/residuals.h"

namespace rollmark {

/// A term's residuals: value ⊖ target.
struct Residual {
  Quantity quantity;
  Matrix targets;  ///< One column, or one per step and one for the horizon.
};

struct CostDefinition {
  std::vector<Term> terms;
  std::vector<Residual> residuals;  ///< One per term.
  double failure_cost = 0;
  std::vector<Matrix> markers;  ///< The targets that are points in space.
};

/// The sensors that the cost, the constraints or the early endings read.
std::vector<int> SensorsRead(const Node& root, const mjModel& model);

/// `at_goal` is up to date at the goal, where targets lie by default. Of `problem`, this reads the
/// period and the horizon.
CostDefinition ReadCost(const Node& root, const mjModel& model, const mjData& at_goal,
                        const Problem& problem);

}  // namespace rollmark
