// A feedback law for a planner to sample round, on a task that has no goal to regulate to.
#pragma once

#include "rollmark/framework/agent.h"

namespace rollmark {

/// Learns one on most of the training budget. Returns null unless it promises more than `plain`,
/// the planner without it, and wherever doing nothing does not end early.
PolicyPtr LearnLaw(Session& session, const Policy& plain);

/// u = law(observation) + v, for a plan v that begins at `first_step`. Both must outlive it.
class CorrectedLaw final : public Policy {
 public:
  CorrectedLaw(const Policy& law, const Matrix& plan, int first_step)
      : law_(law), plan_(plan), first_step_(first_step) {}

  int memory_size() const override { return law_.memory_size(); }
  void Act(const Moment& now, VectorOut u) const override {
    law_.Act(now, u);
    u += plan_.col(now.step - first_step_);
  }

 private:
  const Policy& law_;
  const Matrix& plan_;
  int first_step_;
};

}  // namespace rollmark
