#pragma once

#include "rollmark/framework/policy.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// The planner of the agent `cem` with its default options, for the problem's plan_budget.
/// @throws NotApplicable if that is too small.
PolicyPtr DefaultCemPlanner(const Problem& problem, std::optional<int> horizon = {});

}  // namespace rollmark
