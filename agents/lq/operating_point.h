#pragma once

#include "rollmark/agents/numerics/riccati.h"
#include "rollmark/framework/agent.h"

namespace rollmark {

/// A steady state to regulate to, and the model there.
struct OperatingPoint {
  Vector x, u;
  Stage stage;
};

/// The options that FindOperatingPoint reads.
std::vector<Option> OperatingPointOptions();

/// Finds the control that holds the goal. If the cost would rather have another state, as when a
/// hand has to reach a point, it finds the cheapest steady state instead. Reports how far the point
/// is from an equilibrium.
/// @throws NotApplicable on a finite MDP.
OperatingPoint FindOperatingPoint(Session& session);

/// A stage's dynamics and Hessians, with a trace of cost on each control so that none is free.
LqProblem ToLqProblem(const Stage& stage);

}  // namespace rollmark
