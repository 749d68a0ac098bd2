// The Riccati, dynamic programming and Jacobian functions. _numerics.py checks the shapes.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "rollmark/agents/numerics/dynamic_programming.h"
#include "rollmark/agents/numerics/riccati.h"
#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/system.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/python/bindings.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/task.h"

namespace rollmark {
namespace {

using Pair = std::pair<Matrix, Matrix>;
using Solved = std::pair<Vector, std::vector<int>>;

template <typename Work>
auto Compute(const Work& work) {
  decltype(work()) result;
  Unlocked(0, [&] { result = work(); });
  return result;
}

/// From A, B, Q, R and P.
LqProblem ToProblem(const std::vector<Matrix>& m) {
  return {.A = m.at(0), .B = m.at(1), .Q = m.at(2), .R = m.at(3), .P = m.at(4)};
}

Pair GainAndValue(const LqSolution& solution) { return {solution.K, solution.S}; }

/// `transitions` has a column for each state and action.
FiniteMdp ToMdp(const Matrix& transitions, const Vector& rewards, double discount) {
  const auto states = static_cast<int>(transitions.rows());
  FiniteMdp mdp{.states = states,
                .actions = static_cast<int>(rewards.size() / states),
                .discount = discount,
                .start = Vector::Constant(states, 1.0 / states),
                .reward = rewards};
  for (const auto& row : transitions.colwise()) {
    for (int next = 0; next < states; ++next) {
      if (row[next] > 0) mdp.AddSuccessor(next, row[next]);
    }
    mdp.EndRow();
  }
  return mdp;
}

Solved Converged(const DpSummary& summary) {
  if (summary.stop != Stop::kConverged)
    throw std::runtime_error(std::string("it did not converge: ") + StopName(summary.stop));
  return {summary.value, summary.actions};
}

Pair Linearize(const Task& task, const std::optional<Vector>& state,
               const std::optional<Vector>& control, const std::string& engine) {
  const Problem& problem = task.problem();
  Vector x = problem.goal;
  if (state) {
    const int size = problem.space.visible_size() - problem.space.layout().added();
    if (state->size() != size)
      throw InputError("a state of '{}' is qpos, qvel and act: {} numbers, not {}", task.name, size,
                       state->size());
    x.head(size) = *state;
    task.world.make_plant()->Complete(x);
  }
  const Vector u = control.value_or(problem.goal_control);
  if (task.robot.model && u.size() == problem.control_size()) SettleDelayLines(task.robot, u, x);
  Simulator simulator(task.world, EngineFor(task, ParseEngine(engine)).engine);
  Meter unlimited(kLargestBudget);
  const Stage stage =
      System(simulator, unlimited, Random()).Linearize(x, u, 0, Differences::kCentred).front();
  if (stage.diverged) throw std::runtime_error("the simulation diverges at this point");
  return {stage.A, stage.B};
}

}  // namespace

void BindNumerics(nb::module_& module) {
  const nb::exception<NotStabilizable> not_stabilizable(module, "NotStabilizable",
                                                        PyExc_ValueError);
  module.def("discrete_lqr", [](const std::vector<Matrix>& m, double discount) {
    return Compute([&] { return GainAndValue(DiscreteLqr(ToProblem(m), discount)); });
  });
  module.def("continuous_lqr", [](const std::vector<Matrix>& m, double rate) {
    return Compute([&] { return GainAndValue(ContinuousLqr(ToProblem(m), rate)); });
  });
  module.def("finite_horizon_lqr",
             [](const std::vector<Matrix>& m, int steps, const Matrix& last, double discount) {
               return Compute([&] {
                 const auto at = [&](int /*step*/) {
                   Poll();
                   return ToProblem(m);
                 };
                 std::vector<Pair> pairs;
                 for (const LqSolution& step : FiniteHorizonLqr(at, steps, last, discount))
                   pairs.push_back(GainAndValue(step));
                 return pairs;
               });
             });
  module.def("value_iteration", [](const Matrix& p, const Vector& r, double discount) {
    return Compute([&] { return Converged(ValueIteration(ToMdp(p, r, discount))); });
  });
  module.def("policy_iteration", [](const Matrix& p, const Vector& r, double discount) {
    return Compute([&] { return Converged(PolicyIteration(ToMdp(p, r, discount))); });
  });
  module.def(
      "backward_induction", [](const Matrix& p, const Vector& r, double discount, int steps) {
        return Compute([&] {
          std::vector<Solved> solved(steps);
          BackwardInduction(ToMdp(p, r, discount), steps, Vector::Zero(p.rows()),
                            [&](int k, const Vector& value, const std::vector<int>& actions) {
                              solved[k] = {value, actions};
                            });
          return solved;
        });
      });
  module.def(
      "linearize",
      [](const Task& task, const std::optional<Vector>& x, const std::optional<Vector>& u,
         const std::string& engine) {
        return Compute([&] { return Linearize(task, x, u, engine); });
      },
      nb::arg(), nb::arg().none(), nb::arg().none(), nb::arg());
}

}  // namespace rollmark
