// Policies side by side on the same fresh training episodes, with the task's noise and pushes.
#pragma once

#include "rollmark/framework/agent.h"

namespace rollmark {

/// Far from the small seeds with which agents train, and new with every step that is spent.
uint64_t FreshSeed(const Session& session);

class Audition {
 public:
  /// Draws up to `episodes` of them, but only one on a task that is not random, and so few that
  /// `policies` policies can play them within the budget.
  Audition(Session& session, int episodes, int policies);

  /// Whether the budget allows even one episode each.
  bool affordable() const { return episodes_ > 0; }

  /// A cost per episode.
  Vector Costs(const PolicyPtr& policy);

 private:
  Session& session_;
  int episodes_;
  uint64_t first_seed_;
};

/// Holds the start's control.
PolicyPtr NullPolicy(const Problem& problem);

/// Whether costs are lower than others on the same episodes, by more than their standard error.
bool SurelyLower(const Vector& costs, const Vector& others);
/// Whether they are that, or else the same to rounding.
bool SurelyNoHigher(const Vector& costs, const Vector& others);

}  // namespace rollmark
