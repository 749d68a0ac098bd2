#pragma once

#include <vector>

#include "rollmark/agents/policies/network_policy.h"

namespace rollmark {

/// The latest transitions, a column each: s, a, s', r, and c, so that the return from s is
/// r + γ c V(s'). Over one step, c is 0 if s' is terminal and else 1.
class Replay {
 public:
  /// A transition goes on for `span` steps, or to the end of the piece that it is from.
  Replay(const NetworkInput& input, Index controls, Index capacity, int span, double gamma);

  void Add(const std::vector<Episode>& pieces, double reward_scale);
  bool empty() const { return added_ == 0; }
  void Draw(Index count, Random& random, MatrixF& drawn) const;

 private:
  NetworkInput input_;
  Index controls_;
  int span_;
  double gamma_;
  MatrixF columns_;
  Index added_ = 0;
};

}  // namespace rollmark
