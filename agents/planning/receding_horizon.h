// What the planners share. Each keeps its plan in the policy's memory, and is built from a
// SavedPolicy that holds its settings, so that storing it needs no further code.
#pragma once

#include <vector>

#include "rollmark/framework/agent.h"

namespace rollmark {

class RecedingHorizon : public Policy {
 public:
  /// Reads the number `horizon`, and if they are there, `margin`, `guide` and the array
  /// `first_plan`.
  RecedingHorizon(const SavedPolicy& saved, Problem problem);

  int memory_size() const override { return horizon_ * problem_.control_size(); }
  SavedPolicy Save() const override { return saved_; }

  /// Moves the plan on by a step, improves it, and takes its first control.
  void Act(const Moment& now, VectorOut u) const override;

 protected:
  const Problem& problem() const { return problem_; }
  /// The plan, where it lies in a policy's memory.
  Eigen::Map<Matrix> Stored(Vector& memory) const {
    return {memory.data(), problem_.control_size(), horizon_};
  }

  /// The two halves of Act.
  void MoveOn(const Moment& now) const;
  void ImproveAndTake(const Moment& now, VectorOut u) const;

  /// Improves `plan`, which has a column per step, up to the planning horizon or the episode's end.
  void Replan(const Moment& now, System& system, Matrix& plan) const { Improve(now, system, plan); }

 private:
  virtual void Improve(const Moment& now, System& system, Matrix& plan) const = 0;

  SavedPolicy saved_;
  Problem problem_;
  int horizon_;
  double margin_;
  bool guided_;
  Matrix first_plan_;
};

/// A setting that older files lack.
double NumberOr(const SavedPolicy& saved, const std::string& name, double otherwise);

/// The option `horizon`.
Option HorizonOption(const std::string& by_default);

/// 1.2 s, or less if plan_budget would then leave few samples.
int ShortHorizon(const Problem& problem);

/// The steps to look ahead along a reward's guide. Its slope stands in for a long look, whose far
/// end adds mostly noise. But a single control moves most of its robot only by detours, which take
/// time.
double GuidedHorizon(const Problem& problem);

/// Reads the option `horizon` of a sampling planner.
/// @throws NotApplicable on a finite MDP, or if plan_budget does not cover `least_samples`.
int SamplingHorizon(const Problem& problem, Options& options, int by_default, int least_samples);

}  // namespace rollmark
