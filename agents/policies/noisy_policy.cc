#include "rollmark/agents/policies/noisy_policy.h"

#include <algorithm>
#include <utility>

namespace rollmark {
namespace {

class NoisyPolicy final : public Policy {
 public:
  NoisyPolicy(PolicyPtr policy, Matrix noise, int first_step)
      : policy_(std::move(policy)), noise_(std::move(noise)), first_step_(first_step) {}

  int note_size() const override { return static_cast<int>(noise_.rows()); }
  int memory_size() const override { return std::max(note_size(), policy_->memory_size()); }

  void Act(const Moment& now, VectorOut u) const override {
    policy_->Act(now, u);
    now.memory.head(u.size()) = u;
    u += noise_.col(now.step - first_step_);
  }

 private:
  PolicyPtr policy_;
  Matrix noise_;
  int first_step_;
};

}  // namespace

PolicyPtr WithNoise(PolicyPtr policy, Matrix noise, int first_step) {
  return std::make_shared<NoisyPolicy>(std::move(policy), std::move(noise), first_step);
}

}  // namespace rollmark
