#pragma once

#include "rollmark/framework/policy.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// The planner of the agent `cem` without its additions, for the problem's plan_budget.
/// @throws NotApplicable if that is too small.
PolicyPtr PlainCemPlanner(const Problem& problem, std::optional<int> horizon = {});

}  // namespace rollmark
