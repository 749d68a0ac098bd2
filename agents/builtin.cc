#include "rollmark/agents/builtin.h"

#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/agents/policies/guide.h"
#include "rollmark/agents/policies/last_audition.h"
#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/agents/policies/table_policy.h"

namespace rollmark {

Registry BuiltinAgents() {
  Registry registry;
  for (const auto make : {LqrAgent,
                          TvlqrAgent,
                          LqgAgent,
                          IlqcAgent,
                          SqpAgent,
                          BackwardInductionAgent,
                          ValueIterationAgent,
                          PolicyIterationAgent,
                          HjbAgent,
                          McEsAgent,
                          McSoftAgent,
                          QLearningAgent,
                          LmdpAgent,
                          PathIntegralAgent,
                          GeneralPathIntegralAgent,
                          Pi2Agent,
                          FdGradientAgent,
                          ReinforceAgent,
                          ArsAgent,
                          CmaEsAgent,
                          PpoAgent,
                          SacAgent,
                          MppiAgent,
                          CemAgent,
                          IlqcMpcAgent}) {
    registry.Add(WithLastAudition(WithGuide(make())));
  }
  registry.AddPolicyKind(AffinePolicy::kKind, AffinePolicy::Load);
  registry.AddPolicyKind(LinearPolicy::kKind, LinearPolicy::Load);
  registry.AddPolicyKind(NetworkPolicy::kKind, NetworkPolicy::Load);
  registry.AddPolicyKind(TablePolicy::kKind, TablePolicy::Load);
  for (const auto add :
       {AddKalmanPolicy, AddPathIntegralPolicy, AddMppiPolicy, AddCemPolicy, AddIlqcMpcPolicy}) {
    add(registry);
  }
  return registry;
}

}  // namespace rollmark
