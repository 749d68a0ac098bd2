#pragma once

#include <cstdint>
#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

/// The table of a finite MDP in compressed rows. Row `state * actions + action` holds the expected
/// reward and the successors; where their probabilities sum to less than 1, the rest is the chance
/// that the episode ends.
struct FiniteMdp {
  int states = 0;
  int actions = 0;
  double discount = 1;
  Vector start;   ///< A probability per state.
  Vector reward;  ///< Per row.
  std::vector<int64_t> row_start = {0};
  std::vector<int32_t> next;
  std::vector<double> probability;

  int64_t Row(int64_t state, int action) const { return state * actions + action; }

  /// Σ P(x' | row) value[x']
  double Expectation(int64_t row, const Vector& value) const {
    double sum = 0;
    for (int64_t i = row_start[row]; i < row_start[row + 1]; ++i) {
      sum += probability[i] * value[next[i]];
    }
    return sum;
  }

  /// Q(x, u) = R(x, u) + α Σ P(x' | x, u) V(x')
  double Backup(int64_t state, int action, const Vector& value) const {
    const int64_t row = Row(state, action);
    return reward[row] + discount * Expectation(row, value);
  }

  /// To build a table, add each row's successors and end it, in the order of the rows.
  void AddSuccessor(int state, double chance) {
    next.push_back(state);
    probability.push_back(chance);
  }
  void EndRow() { row_start.push_back(static_cast<int64_t>(next.size())); }
};

/// Returns the Markov reward process, as an MDP with one action, that results when action u is
/// taken in state x with probability `policy(u, x)`.
FiniteMdp UnderPolicy(const FiniteMdp& mdp, const Matrix& policy);

/// Returns the probabilities of the policy that takes `actions[x]` in state x.
Matrix DeterministicPolicy(const std::vector<int>& actions, int action_count);

/// Returns the expected discounted return from the start distribution, to rounding. It is NaN if
/// there is none: undiscounted, and the policy can go on collecting rewards for ever.
double ExpectedReturn(const FiniteMdp& mdp, const Matrix& policy);

}  // namespace rollmark
