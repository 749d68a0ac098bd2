// The Hamilton-Jacobi-Bellman equation of a robot (lecture notes, section 1.3): sample its
// continuous-time dynamics f(x, u) and cost L(x, u) on a grid, and solve
//   βV - ∂V/∂t = min_u [L + fᵀ∇V + ½ tr(B Σ Bᵀ ∇²V)],   B = ∂f/∂u,
// by the scheme in numerics/hjb.cc.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/dp/grid_model.h"
#include "rollmark/agents/numerics/hjb.h"
#include "rollmark/agents/policies/table_policy.h"

namespace rollmark {
namespace {

/// f and L, a column and an entry for each node and action.
struct Samples {
  Matrix drift;
  Vector cost;
};

Samples SampleRates(System& system, const Discretization& view) {
  const int64_t pairs = int64_t{view.states()} * view.actions();
  Samples samples{.drift = Matrix::Zero(view.grid().dimensions(), pairs), .cost = Vector(pairs)};
  system.Rates(
      pairs,
      [&](int64_t i, System::Query& query) {
        query.x = view.State(static_cast<int32_t>(i / view.actions()));
        query.u = view.controls().col(i % view.actions());
      },
      [&](int64_t i, const System::Answer& answer) {
        samples.cost[i] = answer.cost / system.problem().period;
        if (answer.ending != Ending::kDiverged) samples.drift.col(i) = answer.x;
      });
  if (!samples.cost.array().isFinite().any())
    throw NotApplicable(
        "needs continuous-time dynamics, which a task with a delay or a last control does not "
        "have");
  CapDiverged(samples.cost, 1);
  return samples;
}

/// B sqrt(Σ) at a node, with each column of B from the lowest and highest level of its control.
Matrix NoiseAt(int32_t node, const Problem& problem, const Discretization& view,
               const Samples& samples) {
  Matrix noise(view.grid().dimensions(), problem.control_size());
  const Index lowest = Index{node} * view.actions();
  Index stride = 1;
  for (int i = 0; i < problem.control_size(); ++i) {
    const Index highest = stride * (view.levels() - 1);
    noise.col(i) = (samples.drift.col(lowest + highest) - samples.drift.col(lowest)) *
                   std::sqrt(problem.control_noise[i]) /
                   (view.controls()(i, highest) - view.controls()(i, 0));
    stride *= view.levels();
  }
  return noise;
}

void TrainHjb(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  if (problem.can_terminate) throw NotApplicable("needs episodes that cannot end early");
  if (!problem.space.layout().quaternions.empty())
    throw NotApplicable("needs a model without free or ball joints");
  Options& options = session.options();
  const bool finite = options.Flag("finite_horizon");
  const int n = problem.space.tangent_size();
  const int ends = problem.has_control_noise() ? 2 * problem.control_size() : 1;
  const Discretization view = ChooseGrid(session, {.entries_per_pair = (ends + 1) * (n + 1),
                                                   .policy_steps = finite ? problem.horizon : 1});

  const Samples samples = SampleRates(session.system(), view);
  const auto equation = [&](int32_t node, int action) {
    const Index i = Index{node} * view.actions() + action;
    return Diffusion{
        .drift = samples.drift.col(i),
        .noise = problem.has_control_noise() ? NoiseAt(node, problem, view, samples) : Matrix(),
        .cost = samples.cost[i]};
  };
  const HjbProblem hjb{.grid = view.grid(),
                       .actions = view.actions(),
                       .equation = equation,
                       .beta = options.Real("discount_rate", finite ? 0 : 1 / problem.duration()),
                       .period = problem.period,
                       .cells = options.Real("cells"),
                       .start = StartWeights(problem, view)};

  std::vector<int> actions(finite ? static_cast<size_t>(problem.horizon) * view.states() : 0);
  const auto keep = [&](int k, const Vector& /*value*/, const std::vector<int>& at_k) {
    std::copy(at_k.begin(), at_k.end(), actions.begin() + Index{k} * view.states());
  };
  const DpSummary summary =
      finite ? SolveHjb(hjb, problem.horizon, FinalCosts(session.system(), view), keep)
             : SolveHjb(hjb, ReadDpOptions(session));
  session.HandIn(
      TablePolicy::FromActions(view, finite ? actions : summary.actions, {.interpolate = true}));
  ReportSolve(session, summary);
}

}  // namespace

Agent HjbAgent() {
  return {
      .name = "hjb",
      .description = "The continuous-time Hamilton-Jacobi-Bellman equation on a grid",
      .track = Track::kSimulator,
      .options =
          GridOptions() + IterationOptions() +
          std::vector{
              Option::Flag(
                  "finite_horizon", true,
                  "A policy for each step that heeds the final cost, and not the steady state."),
              Option::Real("cells", 40, {0.1, 1e4},
                           "The most cells that the fastest motion crosses in a time step, which "
                           "is never longer than the control period."),
              Option::Real("discount_rate", kAuto, {0, 100},
                           "Per second. By default 0, or 1 / duration over an infinite horizon."),
          },
      .train = TrainHjb,
      .revision = 2};
}

}  // namespace rollmark
