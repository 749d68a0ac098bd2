// A plugin as written against release 0.1, which reports what each of the host's functions for a
// System answers, and then plans with them.

#include "rollmark/framework/plugin/plugin.h"

namespace {

using namespace rollmark::plugin;

void ReportStage(const Session& session, const std::string& name, const Stage& s) {
  std::vector<double> all = {s.value, s.diverged ? 1.0 : 0.0};
  for (const Matrix* part :
       {&s.next, &s.A, &s.B, &s.q, &s.r, &s.Q, &s.P, &s.R, &s.constraints, &s.weight, &s.C, &s.D}) {
    all.insert(all.end(), part->values.begin(), part->values.end());
  }
  session.Report(name.c_str(), all);
}

void ReportSteps(const Session& session, const std::string& name, const Steps& steps) {
  std::vector<double> all = steps.states.values;
  all.insert(all.end(), {steps.costs[0], steps.charges[0], steps.violations[0],
                         static_cast<double>(steps.endings[0])});
  session.Report(name.c_str(), all);
}

void ReportTable(const Session& session) {
  const RollmarkProblem& problem = session.problem();
  const RollmarkTable table = session.Table();
  const int rows = problem.finite_states * problem.finite_actions;
  const int64_t entries = table.row_start[rows];
  session.Report("start", View(table.start, problem.finite_states));
  session.Report("reward", View(table.reward, rows));
  session.Report("row_start", std::vector<double>(table.row_start, table.row_start + rows + 1));
  session.Report("next", std::vector<double>(table.next, table.next + entries));
  session.Report("probability", View(table.probability, entries));
}

void ReportModel(const Session& session) {
  const RollmarkProblem& problem = session.problem();
  const std::vector<double> offset(problem.tangent_size, 0.25);
  const std::vector<double> u(problem.control_size, 0.5);
  std::vector<double> x(problem.state_size);
  session.Add(problem.start, offset.data(), x.data());
  std::vector<double> from_goal = offset;
  session.Difference(x.data(), problem.goal, from_goal.data());
  session.Report("difference", from_goal);

  const Episode episode =
      session.Simulate({.count = 1, .parameters = u, .record = true}, x, {2}, 3).front();
  session.Report("simulate", episode.states);
  session.Report("simulate_costs", episode.costs);
  ReportSteps(session, "step_each", session.StepEach({1}, x, u));
  ReportSteps(session, "rates", session.Rates({1}, x, u));
  ReportStage(session, "linearize", session.Linearize(1, x, u, true).front());
  ReportStage(session, "linearize_rate", session.LinearizeRate(1, x, u));
  ReportStage(session, "expand_final", session.ExpandFinal(x));
  session.Report("final_costs", session.FinalCosts(x));
  session.Report("failure_cost", session.FailureCost());
}

void Train(const Session& session) {
  session.problem().finite_states > 0 ? ReportTable(session) : ReportModel(session);
  session.HandIn({});
}

/// Takes the cheaper of two constant controls over the next few steps.
void Act(const Context& context, const RollmarkMoment& now, std::span<double> control) {
  const RollmarkProblem& problem = context.problem();
  if (problem.finite_states > 0) return;
  Matrix choices(problem.control_size, 2);
  choices(0, 0) = -0.5;
  choices(0, 1) = 0.5;
  const std::vector<Episode> tried = context.Simulate(
      {.count = 2, .parameters = choices}, {now.state, problem.state_size}, {now.step}, 4);
  control[0] = choices(0, tried[1].cost < tried[0].cost ? 1 : 0);
}

}  // namespace

const RollmarkPlugin* rollmark_plugin() {
  static const RollmarkPlugin agent =
      Agent<Train>("kept-system", "Asks the System", ROLLMARK_PLANNING, {}, kPolicy<Act>);
  return &agent;
}
