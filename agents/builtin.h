#pragma once

#include "rollmark/framework/registry.h"

namespace rollmark {

/// Every built-in agent, and the loaders of their policies.
Registry BuiltinAgents();

Agent LqrAgent();
Agent IlqcAgent();
Agent McEsAgent();
Agent McSoftAgent();
Agent QLearningAgent();
Agent Pi2Agent();
Agent FdGradientAgent();

}  // namespace rollmark
