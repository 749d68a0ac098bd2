#include "rollmark/agents/dp/grid_model.h"

#include <algorithm>
#include <cmath>

namespace rollmark {
namespace {

constexpr double kMostBytes = 2e9;
constexpr double kUsualPairs = 1e6;  // More than this only on request: sweeps get slow.
constexpr double kUsualPolicyEntries = 5e6;
constexpr int kLeastUsefulPoints = 5;
constexpr int kReportedIterations = 100;  // And the last.

struct SigmaPoint {
  Vector offset;
  double weight;
};

/// The first has no offset.
std::vector<SigmaPoint> SigmaPoints(const Problem& problem, bool with_noise) {
  const int m = problem.control_size();
  std::vector<SigmaPoint> points = {{.offset = Vector::Zero(m), .weight = 1}};
  const double spread = std::max(3, m);  // 3 matches a Gaussian's fourth moment too.
  for (int i = 0; i < m && with_noise; ++i) {
    if (problem.control_noise[i] == 0) continue;
    const Vector offset =
        Vector::Unit(m, i) * std::sqrt(spread * problem.control_noise[i] / problem.period);
    points.push_back({.offset = offset, .weight = 0.5 / spread});
    points.push_back({.offset = -offset, .weight = 0.5 / spread});
    points[0].weight -= 1 / spread;
  }
  return points;
}

}  // namespace

std::vector<Option> GridOptions() {
  return {Option::Integer(
              "points", kAuto, {2, 1e5},
              "Grid points per coordinate. By default as many as the budget allows, up to 201, and "
              "fewer if a policy that changes with time would pass five million entries."),
          Option::Integer("levels", kAuto, {2, 1000},
                          "Levels of each control. By default more for fewer coordinates.")};
}

GridNeeds SamplingNeeds(const Problem& problem, bool with_noise) {
  const auto samples = static_cast<int>(SigmaPoints(problem, with_noise).size());
  return {.steps_per_pair = samples,
          .entries_per_pair = samples * (problem.space.tangent_size() + 1)};
}

Discretization ChooseGrid(Session& session, const GridNeeds& needs) {
  const Problem& problem = session.problem();
  if (problem.time_varying)
    throw NotApplicable("needs a running cost that does not change with time");
  const int64_t affordable =
      std::max<int64_t>(0, session.remaining() - needs.other_steps) / needs.steps_per_pair;
  int points = 2;
  int levels = 2;
  if (!problem.finite) {
    const bool small = problem.space.tangent_size() + problem.control_size() <= 3;
    const int usual_levels = small ? 15 : 5;
    levels = session.options().Integer("levels", needs.levels > 0 ? needs.levels : usual_levels);
    const double actions = CountPairs(problem, 1, levels);
    const double pairs = std::min({static_cast<double>(affordable), kUsualPairs,
                                   actions * kUsualPolicyEntries / needs.policy_steps});
    const int most = PointsWithin(problem, levels, pairs, kLeastUsefulPoints, 201);
    points =
        session.options().Integer("points", most - 1 + most % 2);  // Odd: the middle is a node.
  }
  RequireGridFits(problem, points, levels, static_cast<double>(affordable), "the budget");
  if (!problem.finite) {
    const double policy_bytes = 16.0 * needs.policy_steps / CountPairs(problem, 1, levels);
    RequireGridFits(problem, points, levels,
                    kMostBytes / (32 + 12 * needs.entries_per_pair + policy_bytes),
                    "2 GB of memory");
  }
  return {problem, points, levels};
}

FiniteMdp SampleModel(System& system, const Discretization& view, const Matrix& controls,
                      bool with_noise) {
  const Problem& problem = system.problem();
  const std::vector<SigmaPoint> noise = SigmaPoints(problem, with_noise);
  const int64_t samples = std::ssize(noise);
  const int64_t corners = view.grid().dimensions() + 1;
  const int64_t rows = view.states() * controls.cols();
  FiniteMdp mdp = MdpWithSlots(view.states(), static_cast<int>(controls.cols()), samples * corners);
  mdp.start = StartWeights(problem, view);

  Vector costs(rows);
  system.Steps(
      rows * samples,
      [&](int64_t i, System::Query& query) {
        const int64_t row = i / samples;
        query.x = view.State(static_cast<int32_t>(row / mdp.actions));
        query.u = controls.col(row % mdp.actions) + noise[i % samples].offset;
      },
      [&](int64_t i, const System::Answer& answer) {
        const bool terminated = answer.ending == Ending::kTerminated;
        // The grid does not know the time, so a failure costs as if it came at the very start.
        if (i % samples == 0) {
          costs[i / samples] =
              answer.cost + (terminated ? system.failure_cost() * problem.horizon : 0);
        }
        if (answer.ending != Ending::kRunning) return;
        Vector point(corners - 1);
        view.Locate(answer.x, point);
        int64_t slot = i * corners;
        view.grid().Interpolate(point, [&](const Grid::Corner& corner) {
          mdp.next[slot] = corner.node;
          mdp.probability[slot++] = corner.weight * noise[i % samples].weight;
        });
      });
  CapDiverged(costs, problem.horizon);
  mdp.reward = -costs;
  return mdp;
}

Vector StartWeights(const Problem& problem, const Discretization& view) {
  Vector point(view.grid().dimensions());
  view.Locate(problem.start, point);
  Vector weights = Vector::Zero(view.states());
  view.grid().Interpolate(
      point, [&](const Grid::Corner& corner) { weights[corner.node] += corner.weight; });
  return weights;
}

Vector FinalCosts(System& system, const Discretization& view) {
  Vector costs = system.FinalCosts(
      view.states(), [&](int64_t node, Vector& x) { x = view.State(static_cast<int32_t>(node)); });
  CapDiverged(costs, 1);
  return costs;
}

std::vector<Option> IterationOptions() {
  return {
      Option::Real("tolerance", kAuto, {0, 1},
                   "Stop when the value is known to this share of its size. By default 1e-10 on a "
                   "finite MDP, and 1e-5 on a grid, whose own error is larger."),
      Option::Integer("iterations", 100'000, {1, 1e9}, "The most iterations.")};
}

DpOptions ReadDpOptions(Session& session) {
  return {.tolerance = session.options().Real("tolerance", session.problem().finite ? 1e-10 : 1e-5),
          .iterations = session.options().Integer("iterations")};
}

void ReportSolve(Session& session, const DpSummary& summary) {
  std::vector<double> costs = summary.costs;
  if (costs.size() > kReportedIterations)
    costs.erase(costs.begin() + kReportedIterations, costs.end() - 1);
  session.Report("stop", StopName(summary.stop));
  session.Report("iterations", std::ssize(summary.costs));
  session.Report("predicted_cost", costs.back());
  session.Report("cost_per_iteration", costs);
}

void CapDiverged(Vector& costs, int horizon) {
  const double worst = costs.array().isFinite().select(costs.cwiseAbs(), 0).maxCoeff();
  costs = costs.array().isFinite().select(costs, 2 * horizon * (worst + 1));
}

}  // namespace rollmark
