#pragma once

#include <functional>

#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/agents/trajectory/plan.h"
#include "rollmark/framework/agent.h"

namespace rollmark {

/// Improves a guess, and tells of its plans on the way if the callback is not empty.
using LocalSolver =
    std::function<PlanSummary(Episode guess, const std::function<void(const Plan&)>&)>;

/// The options that SolveWithRestarts reads, with the default number of restarts and first guess.
std::vector<Option> RestartOptions(int64_t restarts, const std::string& guess = "best",
                                   const std::string& restart_guess = "both");

/// Solves from the first guess, and then from other ones while the budget lasts. Passes the best
/// policy so far to `hand_in`, and reports how its solve went.
/// @throws NotApplicable on a finite MDP.
void SolveWithRestarts(Session& session, const LocalSolver& solve,
                       const std::function<void(PolicyPtr)>& hand_in);

}  // namespace rollmark
