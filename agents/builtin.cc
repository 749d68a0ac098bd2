#include "rollmark/agents/builtin.h"

#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/agents/policies/table_policy.h"

namespace rollmark {

Registry BuiltinAgents() {
  Registry registry;
  for (const auto make :
       {LqrAgent, IlqcAgent, McEsAgent, McSoftAgent, QLearningAgent, Pi2Agent, FdGradientAgent}) {
    registry.Add(make());
  }
  registry.AddPolicyKind(AffinePolicy::kKind, AffinePolicy::Load);
  registry.AddPolicyKind(LinearPolicy::kKind, LinearPolicy::Load);
  registry.AddPolicyKind(TablePolicy::kKind, TablePolicy::Load);
  return registry;
}

}  // namespace rollmark
