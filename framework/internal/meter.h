#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <functional>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {

/// Counts control steps against a budget. A request is admitted on the most that it could use and
/// charged what it did use, both on the agent's thread. So the budget is never overspent, workers
/// share no counter, and the thread count cannot decide where training ends.
class Meter {
 public:
  explicit Meter(int64_t budget, std::function<void(int64_t)> on_charge = {})
      : budget_(budget), on_charge_(std::move(on_charge)) {}

  int64_t budget() const { return budget_; }
  int64_t spent() const { return spent_; }
  int64_t remaining() const { return closed_ ? 0 : budget_ - reserved_ - spent_; }

  /// Keeps back so many of the steps that are left, in place of any that were kept back before.
  void Reserve(int64_t steps) { reserved_ = std::clamp<int64_t>(steps, 0, budget_ - spent_); }
  int64_t reserved() const { return reserved_; }

  /// Leaves nothing to spend. Call it only between requests, such as from `on_charge`.
  void Close() { closed_ = true; }

  /// @throws BudgetExhausted unless `steps` remain.
  void Admit(int64_t steps) const {
    Require(steps >= 0, "a request cannot have a negative size");
    if (steps <= remaining()) return;
    throw BudgetExhausted(fmt::format("a request for {} steps is more than the {} left of {}",
                                      steps, remaining(), budget_));
  }

  void Charge(int64_t steps) {
    Admit(steps);
    spent_ += steps;
    if (on_charge_) on_charge_(spent_);
  }

 private:
  int64_t budget_;
  std::atomic<int64_t> spent_ = 0;  // An agent in Python may hand in while its other threads step.
  int64_t reserved_ = 0;
  bool closed_ = false;
  std::function<void(int64_t)> on_charge_;
};

}  // namespace rollmark
