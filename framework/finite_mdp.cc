#include "rollmark/framework/finite_mdp.h"

#include <cmath>

#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

constexpr double kNegligibleMass = 1e-15;
constexpr int64_t kMostSteps = 100'000'000;

/// Extends `marked` to every state of the chain from which a marked state can be reached.
void MarkAncestors(const FiniteMdp& chain, std::vector<bool>& marked) {
  std::vector<std::vector<int>> parents(chain.states);
  std::vector<int> open;
  for (int x = 0; x < chain.states; ++x) {
    for (int64_t i = chain.row_start[x]; i < chain.row_start[x + 1]; ++i) {
      if (chain.probability[i] > 0) parents[chain.next[i]].push_back(x);
    }
    if (marked[x]) open.push_back(x);
  }
  while (!open.empty()) {
    const int x = open.back();
    open.pop_back();
    for (const int parent : parents[x]) {
      if (!marked[parent]) open.push_back(parent);
      marked[parent] = true;
    }
  }
}

/// For an undiscounted chain: 1 where a reward can still come, 0 where none can, and NaN where
/// rewards never stop.
Vector Prospects(const FiniteMdp& chain) {
  std::vector<bool> rewarding(chain.states);
  for (int x = 0; x < chain.states; ++x) rewarding[x] = chain.reward[x] != 0;
  MarkAncestors(chain, rewarding);

  const Vector ones = Vector::Ones(chain.states);
  std::vector<bool> can_stop(chain.states);
  for (int x = 0; x < chain.states; ++x) {
    can_stop[x] = !rewarding[x] || chain.Expectation(x, ones) < 1 - 1e-12;
  }
  MarkAncestors(chain, can_stop);

  Vector prospects(chain.states);
  for (int x = 0; x < chain.states; ++x) {
    prospects[x] = can_stop[x] ? static_cast<double>(rewarding[x]) : NAN;
  }
  return prospects;
}

}  // namespace

FiniteMdp UnderPolicy(const FiniteMdp& mdp, const Matrix& policy) {
  Require(policy.rows() == mdp.actions && policy.cols() == mdp.states,
          "a policy has a row per action and a column per state");
  FiniteMdp chain{.states = mdp.states,
                  .actions = 1,
                  .discount = mdp.discount,
                  .start = mdp.start,
                  .reward = Vector::Zero(mdp.states)};
  for (int x = 0; x < mdp.states; ++x) {
    for (int u = 0; u < mdp.actions; ++u) {
      if (policy(u, x) == 0) continue;
      const int64_t row = mdp.Row(x, u);
      chain.reward[x] += policy(u, x) * mdp.reward[row];
      for (int64_t i = mdp.row_start[row]; i < mdp.row_start[row + 1]; ++i) {
        chain.AddSuccessor(mdp.next[i], policy(u, x) * mdp.probability[i]);
      }
    }
    chain.EndRow();
  }
  return chain;
}

Matrix DeterministicPolicy(const std::vector<int>& actions, int action_count) {
  Matrix policy = Matrix::Zero(action_count, static_cast<Index>(actions.size()));
  for (Index x = 0; x < policy.cols(); ++x) {
    Require(actions[x] >= 0 && actions[x] < action_count, "an action is out of range");
    policy(actions[x], x) = 1;
  }
  return policy;
}

// Pushes the discounted state distribution forward until nothing is left of it, or it only shrinks.
// Half of it rests at each step, and earns half, so that no cycle keeps it from settling. This
// shares no code with the Bellman backups of the agents that it judges.
double ExpectedReturn(const FiniteMdp& mdp, const Matrix& policy) {
  const FiniteMdp chain = UnderPolicy(mdp, policy);
  const Vector prospects = mdp.discount < 1 ? Vector::Ones(mdp.states) : Prospects(chain);
  Vector mass = chain.start;
  Vector next(mdp.states);
  double total = 0;
  for (int64_t step = 0; step < kMostSteps; ++step) {
    next.setZero();
    double earned = 0;
    for (int x = 0; x < mdp.states; ++x) {
      if (prospects[x] == 0 || mass[x] < 1e-200) mass[x] = 0;
      if (mass[x] == 0) continue;
      if (std::isnan(prospects[x])) return NAN;
      earned += mass[x] * chain.reward[x] / 2;
      for (int64_t i = chain.row_start[x]; i < chain.row_start[x + 1]; ++i) {
        next[chain.next[i]] += mass[x] * chain.probability[i];
      }
    }
    const double left = mass.sum();
    if (left < kNegligibleMass) return total;
    next = (mass + mdp.discount * next) / 2;
    const double ratio = next.sum() / left;
    if (ratio < 1 && (next - ratio * mass).lpNorm<1>() < kNegligibleMass * left)
      return total + earned / (1 - ratio);
    total += earned;
    mass.swap(next);
  }
  return NAN;
}

}  // namespace rollmark
