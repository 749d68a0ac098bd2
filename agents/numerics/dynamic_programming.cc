#include "rollmark/agents/numerics/dynamic_programming.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/parallel.h"

namespace rollmark {
namespace {

constexpr int64_t kStatesPerTask = 512;
constexpr int kMostEvaluationSweeps = 10'000;  // Undiscounted, a policy may have no finite value.

/// One Bellman backup of every state. An action stays unless another is better by over `margin`.
Vector Improve(const FiniteMdp& mdp, const Vector& value, std::vector<int>& actions,
               double margin = 0) {
  Vector best(mdp.states);
  ParallelFor(
      mdp.states,
      [&](int64_t x) {
        double current = 0;
        int best_action = 0;
        best[x] = -kInfinity;
        for (int u = 0; u < mdp.actions; ++u) {
          const double q = mdp.Backup(x, u, value);
          if (u == actions[x]) current = q;
          if (q <= best[x]) continue;
          best[x] = q;
          best_action = u;
        }
        if (best[x] > current + margin) actions[x] = best_action;
      },
      kStatesPerTask);
  return best;
}

/// MacQueen's bounds: if a sweep changes V by between a and b, the fixed point lies between
/// α/(1-α) a and α/(1-α) b above the new V. The end of an episode is a state that changes by 0.
class ErrorBound {
 public:
  ErrorBound(const FiniteMdp& mdp, double tolerance)
      : horizon_(mdp.discount < 1 ? mdp.discount / (1 - mdp.discount) : 1),
        tolerance_(tolerance),
        can_end_(mdp.discount == 1) {
    const Vector ones = Vector::Ones(mdp.states);
    for (Index row = 0; row < mdp.reward.size() && !can_end_; ++row) {
      can_end_ = mdp.Expectation(row, ones) < 1 - 1e-12;
    }
  }

  /// Whether `after` is close enough; if so, moves it to the middle of the bounds.
  bool Settle(const Vector& before, Vector& after) const {
    double low = (after - before).minCoeff();
    double high = (after - before).maxCoeff();
    if (can_end_) {
      high = std::max(-low, high);
      low = -high;
    }
    const double size = after.lpNorm<Eigen::Infinity>();
    const double rounding = 4e-15 * size;
    if (horizon_ * (high - low) / 2 > tolerance_ * size && high - low > rounding) return false;
    after.array() += horizon_ * (high + low) / 2;
    return true;
  }

 private:
  double horizon_, tolerance_;
  bool can_end_;
};

/// Sweeps the values of `actions` at most `sweeps` times, and returns whether they settled.
bool Evaluate(const FiniteMdp& mdp, const std::vector<int>& actions, const ErrorBound& bound,
              int sweeps, Vector& value) {
  Vector next(mdp.states);
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    ParallelFor(
        mdp.states, [&](int64_t x) { next[x] = mdp.Backup(x, actions[x], value); }, kStatesPerTask);
    const bool settled = bound.Settle(value, next);
    value.swap(next);
    if (settled) return true;
  }
  return false;
}

DpSummary Begin(const FiniteMdp& mdp) {
  Require(mdp.reward.size() == int64_t{mdp.states} * mdp.actions &&
              std::ssize(mdp.row_start) == mdp.reward.size() + 1,
          "an MDP needs a row for each state and action");
  return {.value = Vector::Zero(mdp.states), .actions = std::vector(mdp.states, 0)};
}

void NoteCost(const FiniteMdp& mdp, DpSummary& summary) {
  summary.costs.push_back(mdp.start.size() == 0 ? 0 : -mdp.start.dot(summary.value));
}

}  // namespace

FiniteMdp MdpWithSlots(int states, int actions, int64_t slots) {
  const int64_t rows = int64_t{states} * actions;
  FiniteMdp mdp{.states = states,
                .actions = actions,
                .reward = Vector::Zero(rows),
                .next = std::vector<int32_t>(rows * slots),
                .probability = std::vector<double>(rows * slots)};
  mdp.row_start.reserve(rows + 1);
  for (int64_t row = 1; row <= rows; ++row) mdp.row_start.push_back(row * slots);
  return mdp;
}

DpSummary BackwardInduction(
    const FiniteMdp& mdp, int steps, Vector final_value,
    const std::function<void(int, const Vector&, const std::vector<int>&)>& visit) {
  Require(final_value.size() == mdp.states, "the final value needs an entry per state");
  DpSummary summary = Begin(mdp);
  summary.value = std::move(final_value);
  for (int k = steps - 1; k >= 0; --k) {
    summary.value = Improve(mdp, summary.value, summary.actions);
    NoteCost(mdp, summary);
    if (visit) visit(k, summary.value, summary.actions);
  }
  summary.stop = Stop::kReachedStepZero;
  return summary;
}

DpSummary ValueIteration(const FiniteMdp& mdp, const DpOptions& options) {
  DpSummary summary = Begin(mdp);
  const ErrorBound bound(mdp, options.tolerance);
  for (int iteration = 0; iteration < options.iterations; ++iteration) {
    Vector next = Improve(mdp, summary.value, summary.actions);
    const bool settled = bound.Settle(summary.value, next);
    summary.value.swap(next);
    NoteCost(mdp, summary);
    if (settled) {
      summary.stop = Stop::kConverged;
      break;
    }
  }
  return summary;
}

DpSummary PolicyIteration(const FiniteMdp& mdp, const DpOptions& options, int sweeps) {
  DpSummary summary = Begin(mdp);
  const ErrorBound bound(mdp, options.tolerance);
  Improve(mdp, summary.value, summary.actions);
  for (int iteration = 0; iteration < options.iterations; ++iteration) {
    const bool evaluated = Evaluate(mdp, summary.actions, bound,
                                    sweeps > 0 ? sweeps : kMostEvaluationSweeps, summary.value);
    NoteCost(mdp, summary);
    const std::vector<int> before = summary.actions;
    // A gain within the error of the evaluation is a tie, or the iteration could cycle.
    const double error = options.tolerance * summary.value.lpNorm<Eigen::Infinity>();
    Improve(mdp, summary.value, summary.actions, 2 * error);
    const bool unbounded = !evaluated && sweeps == 0 && mdp.discount == 1;
    if ((evaluated || unbounded) && summary.actions == before) {
      summary.stop = evaluated ? Stop::kConverged : Stop::kValueUnbounded;
      break;
    }
  }
  return summary;
}

Vector EvaluateStateValues(const FiniteMdp& mdp, const Matrix& policy, const DpOptions& options) {
  const FiniteMdp chain = UnderPolicy(mdp, policy);
  DpSummary summary = Begin(chain);
  if (!Evaluate(chain, summary.actions, ErrorBound(chain, options.tolerance), options.iterations,
                summary.value)) {
    throw std::runtime_error("policy evaluation did not converge within its iteration limit");
  }
  return summary.value;
}

Matrix EvaluateActionValues(const FiniteMdp& mdp, const Matrix& policy, const DpOptions& options) {
  return ActionValues(mdp, EvaluateStateValues(mdp, policy, options));
}

Matrix ActionValues(const FiniteMdp& mdp, const Vector& value) {
  Require(value.size() == mdp.states, "the value needs an entry per state");
  Matrix q(mdp.actions, mdp.states);
  for (int x = 0; x < mdp.states; ++x) {
    for (int u = 0; u < mdp.actions; ++u) q(u, x) = mdp.Backup(x, u, value);
  }
  return q;
}

}  // namespace rollmark
