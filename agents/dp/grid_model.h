// Turns a robot into a finite MDP, for the agents that work on a grid.
#pragma once

#include "rollmark/agents/numerics/dynamic_programming.h"
#include "rollmark/agents/policies/discretization.h"
#include "rollmark/framework/agent.h"

namespace rollmark {

/// The options that ChooseGrid reads.
std::vector<Option> GridOptions();

/// What a method needs of a grid.
struct GridNeeds {
  int steps_per_pair = 1;
  int entries_per_pair = 1;  ///< Of the sparse table.
  int policy_steps = 1;      ///< The policy stores a table for each.
  int levels = 0;            ///< The default, if not the usual one.
  int64_t other_steps = 0;   ///< Of the budget, to be spent on something else.
};

/// Chooses as fine a grid as the budget allows, and allocates nothing of its size.
/// @throws NotApplicable if there is no region, the cost changes with time, or the grid would not
/// fit the budget or 2 GB.
Discretization ChooseGrid(Session& session, const GridNeeds& needs);

/// What SampleModel takes, with or without the task's process noise.
GridNeeds SamplingNeeds(const Problem& problem, bool with_noise);

/// Steps the model from each node under each column of `controls`, and shares the next state out
/// among the nodes round it. A state outside the region counts as the nearest one inside. Noise is
/// taken at sigma points that match its variance. The discount is left at 1.
FiniteMdp SampleModel(System& system, const Discretization& view, const Matrix& controls,
                      bool with_noise);

/// The task's start as weights on the nodes.
Vector StartWeights(const Problem& problem, const Discretization& view);

/// The final cost at each node.
Vector FinalCosts(System& system, const Discretization& view);

/// The options that ReadDpOptions reads.
std::vector<Option> IterationOptions();
DpOptions ReadDpOptions(Session& session);

/// Reports why a solver stopped, and its cost per iteration: the first thousand, and the last.
void ReportSolve(Session& session, const DpSummary& summary);

/// Replaces each cost that is not finite by one that no policy would choose.
void CapDiverged(Vector& costs, int horizon);

}  // namespace rollmark
