// What `mppi` and `cem` share: how a candidate is drawn, and how it is played and priced.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "rollmark/agents/planning/local_regulator.h"
#include "rollmark/agents/planning/receding_horizon.h"

namespace rollmark {

class SamplingPlanner : public RecedingHorizon {
 public:
  SamplingPlanner(const SavedPolicy& saved, const Problem& problem);

  int memory_size() const final { return RecedingHorizon::memory_size() + 1; }
  void Act(const Moment& now, VectorOut u) const final;

  /// Plans from the centre of the task's starts over and over, on what is left of the budget.
  /// Returns the plan.
  Matrix Rehearse(Session& session) const;

 protected:
  /// How many times plan_budget covers `steps`.
  int64_t AffordableRollouts(int steps) const;

  /// Whether perturbations come in all sizes and lengths, and doing nothing is a candidate.
  bool varied() const { return varied_; }
  int knots() const { return knots_; }
  /// Smooth noise of unit size or less: a row per control, and a column per step.
  Matrix DrawNoise(Random& random, int steps) const;
  /// The plan that adds nothing of its own: the regulator or the law alone, or else the start's
  /// control.
  Matrix Idle(const Moment& now, int steps) const;

  /// The costs of candidates from the present state; infinite where one diverges. `make(i)` runs on
  /// the workers, and each candidate is left in `candidates`.
  Vector TryOut(const Moment& now, System& system, const std::function<Matrix(int)>& make,
                int steps, std::vector<Matrix>& candidates) const;

 private:
  void ActRoundLaw(const Moment& now, VectorOut u) const;
  bool InBasin(VectorIn x, double slack) const;
  double TerminalValue(const Episode& episode) const;

  int knots_;
  bool varied_;
  std::optional<LocalRegulator> regulator_;
  PolicyPtr law_;
};

/// The options that TrainSamplingPlanner reads, and their values in the first revision.
std::vector<Option> SamplingOptions();
std::map<std::string, std::string> PlainSampling();

/// Adds the horizon, the knots and the kind of noise to `saved`.
/// @throws NotApplicable on a finite MDP, or if plan_budget does not cover `least_samples`.
void ChooseSampling(const Problem& problem, Options& options, int least_samples, bool guided,
                    SavedPolicy& saved);

struct SamplingMethod {
  int least_samples;
  std::function<SavedPolicy(const Problem&, Options&, bool guided)> settings;
  std::function<std::shared_ptr<SamplingPlanner>(const SavedPolicy&, const Problem&)> make;
};

/// Adds a regulator or a law, and a first plan, as the options ask, and hands in the planner.
void TrainSamplingPlanner(Session& session, const SamplingMethod& method);

}  // namespace rollmark
