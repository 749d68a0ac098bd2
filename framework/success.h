// Whether an episode has done what its task asks, whatever that cost.
#pragma once

#include <climits>
#include <string>
#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

/// A demand on some residuals, at the last state or in the mean over the steps.
struct Condition {
  std::string name;
  int first = 0;  ///< Among the plant's residuals.
  int size = 1;
  bool at_end = false;
  std::vector<int> angles;  ///< The residuals that are wrapped into ±π.
  int first_step = 0;       ///< The mean is over first_step ≤ k < end_step.
  int end_step = INT_MAX;

  /// Bounds on each residual. If they are empty, the residuals' length must be at most `within`.
  Vector low, high;
  double within = 0;
};

/// Follows one episode.
class SuccessTally {
 public:
  SuccessTally() = default;
  /// `conditions` has to outlive it.
  SuccessTally(const std::vector<Condition>& conditions, int horizon);

  /// Step number `horizon` stands for the last state.
  void Add(int step, VectorIn residuals);

  /// Per condition, the length that `within` bounds, or else the largest violation of a bound.
  /// Without a step to go by, it is NaN.
  Vector Measures() const;
  bool AllMet() const;

 private:
  struct Sum {
    const Condition* condition;
    Vector residuals;
    double length = 0;
    int steps = 0;
  };

  std::vector<Sum> sums_;
  int horizon_ = 0;
};

}  // namespace rollmark
