#pragma once

#include "rollmark/framework/registry.h"

namespace rollmark {

/// Every built-in agent, and the loaders of their policies.
Registry BuiltinAgents();

Agent LqrAgent();
Agent TvlqrAgent();
Agent LqgAgent();
Agent IlqcAgent();
Agent SqpAgent();
Agent BackwardInductionAgent();
Agent ValueIterationAgent();
Agent PolicyIterationAgent();
Agent HjbAgent();
Agent McEsAgent();
Agent McSoftAgent();
Agent QLearningAgent();
Agent LmdpAgent();
Agent PathIntegralAgent();
Agent GeneralPathIntegralAgent();
Agent Pi2Agent();
Agent FdGradientAgent();
Agent ReinforceAgent();
Agent ArsAgent();
Agent CmaEsAgent();
Agent PpoAgent();
Agent SacAgent();
Agent MppiAgent();
Agent CemAgent();
Agent IlqcMpcAgent();

// For the policies that only one agent makes.
void AddKalmanPolicy(Registry& registry);
void AddPathIntegralPolicy(Registry& registry);
void AddMppiPolicy(Registry& registry);
void AddCemPolicy(Registry& registry);
void AddIlqcMpcPolicy(Registry& registry);

}  // namespace rollmark
