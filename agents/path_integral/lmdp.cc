// The linearly solvable MDP (lecture notes, section 3.4). With R Σ = λ I, the desirability
// Ψ = exp(-V / λ) obeys a linear equation, which over one control period reads
//   Ψ_k(x) = E[exp(-q dt / λ) Ψ_k+1(x')],   u*_k(x) = E[ε exp(-q dt / λ) Ψ_k+1(x')] / Ψ_k(x),
// where x' follows the passive dynamics under the noise ε alone. There is no minimum to search for.
// Ψ spans more orders of magnitude than a double, so the grid stores and interpolates -λ log Ψ.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/dp/grid_model.h"
#include "rollmark/agents/path_integral/path_costs.h"
#include "rollmark/agents/policies/table_policy.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// The Gaussian noise as evenly spaced values, each with -λ log of its probability.
struct Quadrature {
  Matrix controls;
  Vector surprise;
};

/// It reaches three standard deviations past the largest control that a policy could want.
Quadrature NoiseLevels(const Problem& problem, const Temperature& temperature,
                       const Discretization& view) {
  const Vector low = view.controls().rowwise().minCoeff() - 3 * temperature.sigma;
  const Vector high = view.controls().rowwise().maxCoeff() + 3 * temperature.sigma;
  std::vector<Grid::Axis> axes(problem.control_size());
  for (Index i = 0; i < low.size(); ++i)
    axes[i] = {.low = low[i], .high = high[i], .points = view.levels()};
  const Grid levels(axes);
  Quadrature noise{.controls = Matrix(low.size(), levels.size()),
                   .surprise = Vector(levels.size())};
  for (int a = 0; a < levels.size(); ++a) {
    noise.controls.col(a) = levels.Node(a);
    noise.surprise[a] =
        (levels.Node(a) - temperature.rest).cwiseQuotient(temperature.sigma).squaredNorm() / 2;
  }
  noise.surprise.array() -= noise.surprise.minCoeff();
  double total = 0;
  for (const double surprise : noise.surprise) total += Exp(-surprise);
  noise.surprise = temperature.lambda * (noise.surprise.array() + Log(total));
  return noise;
}

void TrainLmdp(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  System& system = session.system();
  GridNeeds needs = SamplingNeeds(problem, /*with_noise=*/false);
  needs.policy_steps = problem.horizon * problem.control_size();
  needs.levels = problem.control_size() == 1 ? 21 : 9;
  needs.other_steps = system.LinearizeSteps(Differences::kCentred);
  const Discretization view = ChooseGrid(session, needs);
  const Temperature temperature = FindTemperature(session);
  const double lambda = temperature.lambda;

  const Quadrature noise = NoiseLevels(problem, temperature, view);
  const FiniteMdp passive = SampleModel(system, view, noise.controls, /*with_noise=*/false);
  Vector offset = noise.surprise;  // The table's costs include the control's, which q does not.
  for (int a = 0; a < passive.actions; ++a) {
    Vector applied = noise.controls.col(a);
    problem.Clamp(applied);
    offset[a] -= temperature.ControlCost(applied);
  }

  Matrix controls = Matrix::Zero(problem.control_size(), Index{problem.horizon} * view.states());
  DpSummary summary{.value = FinalCosts(system, view), .stop = Stop::kReachedStepZero};
  for (int k = problem.horizon - 1; k >= 0; --k) {
    const Vector next = summary.value;
    ParallelRanges(view.states(), 64, [&](int64_t begin, int64_t end) {
      Vector terms(passive.actions);
      for (int64_t x = begin; x < end; ++x) {
        for (int a = 0; a < passive.actions; ++a) {
          const int64_t row = passive.Row(x, a);
          terms[a] = offset[a] - passive.reward[row] + passive.Expectation(row, next);
        }
        const double least = terms.minCoeff();
        for (double& term : terms) term = Exp(-(term - least) / lambda);
        summary.value[x] = least - lambda * Log(terms.sum());
        controls.col(Index{k} * view.states() + x).noalias() =
            noise.controls * (terms / terms.sum());
      }
    });
    summary.costs.push_back(passive.start.dot(summary.value));
  }
  session.HandIn(std::make_shared<TablePolicy>(view, std::move(controls), std::vector<int>(),
                                               TablePolicy::Lookup{.interpolate = true}));
  ReportSolve(session, summary);
}

}  // namespace

Agent LmdpAgent() {
  return {.name = "lmdp",
          .description = "Linearly solvable MDP: the desirability on a grid",
          .track = Track::kSimulator,
          .options = GridOptions() + TemperatureOptions(),
          .train = TrainLmdp,
          .revision = 2};
}

}  // namespace rollmark
