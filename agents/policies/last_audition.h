#pragma once

#include "rollmark/framework/agent.h"

namespace rollmark {

/// Gives an agent the option `audition`. With it, a small part of the budget is kept back. On that,
/// the agent's last policy meets its earlier ones and the null policy on fresh training episodes,
/// and the best is handed in. The report's `audition` says which that was.
Agent WithLastAudition(Agent agent);

}  // namespace rollmark
