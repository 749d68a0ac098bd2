// What the planners share. Each keeps its plan in the policy's memory, and is built from a
// SavedPolicy that holds its settings, so that storing it needs no further code.
#pragma once

#include <algorithm>
#include <vector>

#include "rollmark/framework/agent.h"

namespace rollmark {

class RecedingHorizon : public Policy {
 public:
  /// Reads the number `horizon`.
  RecedingHorizon(const SavedPolicy& saved, Problem problem);

  int memory_size() const override { return horizon_ * problem_.control_size(); }
  SavedPolicy Save() const override { return saved_; }

  /// Moves the plan on by a step, improves it, and takes its first control.
  void Act(const Moment& now, VectorOut u) const final;

 protected:
  const Problem& problem() const { return problem_; }

  /// How many times plan_budget covers `steps`.
  int64_t AffordableRollouts(int steps) const {
    return std::min<int64_t>(problem_.plan_budget / steps, 1'000'000);
  }

  /// The costs of open-loop candidates from the present state; infinite where one diverges.
  /// `make(i)` runs on the workers, and each candidate is clamped and left in `candidates`.
  Vector TryOut(const Moment& now, const std::function<Matrix(int)>& make, int steps,
                std::vector<Matrix>& candidates) const;

 private:
  /// `plan` has a column per step, up to the planning horizon or the episode's end.
  virtual void Improve(const Moment& now, System& system, Matrix& plan) const = 0;

  SavedPolicy saved_;
  Problem problem_;
  int horizon_;
};

/// The option `horizon`.
Option HorizonOption(const std::string& by_default);

/// The horizon of a sampling planner: 1.2 s, or less if plan_budget would then leave few samples.
/// @throws NotApplicable on a finite MDP, or if plan_budget does not cover `least_samples`.
int SamplingHorizon(const Problem& problem, Options& options, int least_samples);

}  // namespace rollmark
