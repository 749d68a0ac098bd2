// What the sample-based tabular methods share: the table, its schedules, and how an episode turns
// into decisions. They maximise reward, which is minus the cost.
#pragma once

#include <cstdint>
#include <vector>

#include "rollmark/agents/policies/discretization.h"
#include "rollmark/framework/agent.h"

namespace rollmark {

/// One choice of an action, and what came of it by the time of the next.
struct Decision {
  int32_t state = 0;
  int action = 0;
  double reward = 0;
  int32_t next = 0;
  double discount = 1;  ///< On the value of `next`: 0 if it is terminal, but not at a time limit.
};

class QTable {
 public:
  /// The options that the constructor reads.
  static std::vector<Option> DeclareOptions();

  struct Defaults {
    double visits_per_pair;  ///< The grid is as fine as leaves this many steps for each pair.
    double rate_decay;
    double initial_value = 0;
  };

  /// @throws NotApplicable if there is no grid that the budget could visit.
  QTable(Session& session, const Defaults& defaults);

  const Discretization& view() const { return view_; }
  /// Control steps per decision.
  int hold() const { return hold_; }
  /// Per control step.
  double discount() const { return discount_; }

  /// A row per action and a column per state.
  const Matrix& values() const { return q_; }
  double Max(int32_t state) const { return q_.col(state).maxCoeff(); }
  /// The value of the ε-greedy policy.
  double Value(int32_t state, double epsilon) const;

  /// Q ← Q + ω (target - Q), with ω = rate / nᵈᵉᶜᵃʸ at the pair's n-th update.
  void MoveToward(int32_t state, int action, double target);

  /// The ε-greedy policy, which breaks ties at random. It reads this table as it stands. If there
  /// is a `first_action`, that is the decision at step 0.
  PolicyPtr EpsilonGreedy(double epsilon, int first_action = -1) const;

  /// The whole decisions in a recorded piece of such a policy's episode; none if it diverged.
  std::vector<Decision> Decisions(const Episode& piece) const;

  /// Hands in the greedy policy: always if `last`, else as often as the learning curve can use.
  void HandIn(Session& session, bool last = false);

 private:
  Discretization view_;
  int hold_;
  double discount_, rate_, rate_decay_;
  Matrix q_;
  Eigen::MatrixXi updates_;
  std::vector<double> early_rates_;  ///< ω for small n.
  double next_hand_in_ = 0;
};

/// The options that Epsilon reads.
std::vector<Option> EpsilonOptions(double first, double last);

/// ε moves geometrically from `epsilon` to `final_epsilon` as the budget is spent.
double Epsilon(Session& session);

}  // namespace rollmark
