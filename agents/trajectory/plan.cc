#include "rollmark/agents/trajectory/plan.h"

#include <algorithm>

#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/policies/affine_policy.h"

namespace rollmark {

PolicyPtr Plan::ToPolicy(const StateSpace& space) const {
  std::vector<Matrix> padded = gains;
  padded.resize(trajectory.steps, Matrix::Zero(trajectory.controls.rows(), space.tangent_size()));
  return std::make_shared<AffinePolicy>(space, trajectory.states, trajectory.controls, padded,
                                        trajectory.first_step);
}

std::string PlanSummary::StopText() const {
  const std::string name = StopName(stop);
  return stop == Stop::kGuessDiverges ? name + " at " + plan.trajectory.reason : name;
}

std::vector<Stage> ExpandTrajectory(System& system, const Episode& trajectory,
                                    Differences differences) {
  std::vector<Stage> stages =
      system.Linearize(trajectory.states, trajectory.controls, trajectory.first_step, differences);
  Stage& last = stages.emplace_back();
  if (trajectory.ending == Ending::kRunning) {
    const int n = system.problem().space.tangent_size();
    last.cost = {.q = Vector::Zero(n), .Q = Matrix::Zero(n, n), .P = Matrix(0, n)};
  } else {
    last = system.ExpandFinal(trajectory.states.col(trajectory.steps));
  }
  if (std::any_of(stages.begin(), stages.end(), [](const Stage& stage) { return stage.diverged; }))
    return {};
  return stages;
}

std::vector<Matrix> TrackingGains(const std::vector<Stage>& stages) {
  const int steps = static_cast<int>(stages.size()) - 1;
  // Where controls cost nothing and the states' weights differ widely from step to step, rounding
  // can leave H indefinite. Then the controls get the least price that cures it.
  double largest = 0;
  for (const Stage& stage : stages) largest = std::max(largest, stage.cost.Q.norm());
  const auto gains_at = [&](double share) {
    const auto priced = [&](int k) {
      LqProblem problem = ToLqProblem(stages[k]);
      if (share > 0) problem.R.diagonal().array() += share * largest;
      return problem;
    };
    const std::vector<LqSolution> solution = FiniteHorizonLqr(priced, steps, stages.back().cost.Q);
    std::vector<Matrix> gains(steps);
    for (int k = 0; k < steps; ++k) gains[k] = solution[k].K;
    return gains;
  };
  for (const double share : {0.0, 1e-9, 1e-6, 1e-3}) {
    try {
      return gains_at(share);
    } catch (const std::invalid_argument&) {
      continue;
    }
  }
  return gains_at(1);
}

}  // namespace rollmark
