// Exact methods for finite MDPs (lecture notes, sections 1.2 and 2.6 to 2.8). They maximise reward.
// Sweeps run in parallel and update all states at once, so the thread count changes no bit.
#pragma once

#include <functional>
#include <vector>

#include "rollmark/agents/numerics/stop.h"
#include "rollmark/framework/finite_mdp.h"

namespace rollmark {

/// Returns a table whose rows all have `slots` successors, as yet of probability 0. Row r begins at
/// r * slots, so workers can fill rows side by side.
FiniteMdp MdpWithSlots(int states, int actions, int64_t slots);

struct DpOptions {
  /// Stop when V is known to within this share of its largest magnitude. Without a discount there
  /// is no such bound, and the change in one sweep stands for it.
  double tolerance = 1e-10;
  int iterations = 1'000'000;
};

struct DpSummary {
  Vector value;
  std::vector<int> actions;  ///< Greedy on `value`.
  Stop stop = Stop::kIterationLimit;
  std::vector<double> costs;  ///< Minus the value of the start, after each iteration.
};

/// V_N = `final_value`,  V_k(x) = max_u [R(x, u) + α Σ P(x' | x, u) V_k+1(x')].
/// Calls `visit(k, V_k, actions at k)` for k = N - 1 down to 0, and returns step 0.
DpSummary BackwardInduction(
    const FiniteMdp& mdp, int steps, Vector final_value,
    const std::function<void(int, const Vector&, const std::vector<int>&)>& visit = {});

/// Repeats that backup until it reaches its fixed point.
DpSummary ValueIteration(const FiniteMdp& mdp, const DpOptions& options = {});

/// Alternates evaluation and greedy improvement, which keeps the current action on a tie. With
/// `sweeps` > 0, evaluation stops after so many: generalised policy iteration.
DpSummary PolicyIteration(const FiniteMdp& mdp, const DpOptions& options = {}, int sweeps = 0);

/// Vπ(x) = Σ_u π(u | x) [R(x, u) + α Σ P(x' | x, u) Vπ(x')], where π(u | x) is `policy(u, x)`.
/// @throws std::runtime_error if the iteration limit comes first.
Vector EvaluateStateValues(const FiniteMdp& mdp, const Matrix& policy,
                           const DpOptions& options = {});

/// Qπ(x, u) = R(x, u) + α Σ P(x' | x, u) Vπ(x'), laid out like `policy`.
Matrix EvaluateActionValues(const FiniteMdp& mdp, const Matrix& policy,
                            const DpOptions& options = {});

/// The same for any V.
Matrix ActionValues(const FiniteMdp& mdp, const Vector& value);

}  // namespace rollmark
