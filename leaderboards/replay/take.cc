#include "rollmark/leaderboards/replay/take.h"

#include <nlohmann/json.hpp>

#include "rollmark/envs/render/scene.h"
#include "rollmark/envs/render/series.h"

namespace rollmark {
namespace {

constexpr double kPoseUnit = 1e-4;  // Of metres, radians and quaternions.

Json Poses(const Matrix& rows) {
  Json all = Json::array();
  for (Index i = 0; i < rows.rows(); ++i) all.push_back(Series(rows.row(i), kPoseUnit));
  return all;
}

Json Curve(const Vector& numbers, int digits) { return Series(numbers, UnitFor(numbers, digits)); }

Json Curves(const Matrix& rows) {
  Json all = Json::array();
  for (Index i = 0; i < rows.rows(); ++i) all.push_back(Curve(rows.row(i), 4));
  return all;
}

bool Costs(const Term& term) {
  return term.norm != Norm::kTermination && !(term.weight.isZero(0) && term.final_weight.isZero(0));
}

/// For each term that can cost anything: its cost per step, and its total with the final cost.
Json TermsJson(const Objective& objective, const Playback& playback) {
  const int steps = playback.episode.steps;
  Matrix costs = Matrix::Zero(std::ssize(objective.terms()), steps);
  Vector violations = Vector::Zero(costs.rows());
  for (int k = 0; k < steps; ++k)
    objective.Itemize(k, playback.audit.residuals.col(k), costs.col(k), violations);
  Json terms = Json::array();
  for (Index t = 0; t < costs.rows(); ++t) {
    if (!Costs(objective.terms()[t])) continue;
    terms.push_back({{"steps", Curve(costs.row(t), 5)}, {"total", playback.audit.term_costs[t]}});
  }
  return terms;
}

/// At each state, the cost up to it. The last has the final cost too.
Vector CostSoFar(const Episode& episode) {
  Vector sums = Vector::Zero(episode.steps + 1);
  for (int k = 0; k < episode.steps; ++k) sums[k + 1] = sums[k] + episode.costs[k];
  if (!episode.diverged()) sums[episode.steps] = episode.cost;
  return sums;
}

const char* EndingName(Ending ending) {
  if (ending == Ending::kDiverged) return "diverged";
  return ending == Ending::kTerminated ? "terminated" : "truncated";
}

}  // namespace

Json SettingJson(const Task& task) {
  const Problem& problem = task.problem();
  const mjModel& m = *task.robot.model;
  Json terms = Json::array();
  for (const Term& term : task.world.objective.terms()) {
    if (Costs(term)) terms.push_back(term.name);
  }
  Json controls = Json::array();
  for (int i = 0; i < m.nactuator; ++i) {
    const char* name = mj_id2name(&m, mjOBJ_ACTUATOR, i);
    for (int k = m.actuator_ctrladr[i]; k < m.actuator_ctrladr[i] + m.actuator_ctrlnum[i]; ++k) {
      controls.push_back({{"name", name != nullptr ? name : fmt::format("control {}", k)},
                          {"low", problem.control_low[k]},
                          {"high", problem.control_high[k]}});
    }
  }
  return {{"task", task.name},
          {"description", task.description},
          {"period", problem.period},
          {"horizon", problem.horizon},
          {"terms", terms},
          {"controls", controls},
          {"commands", task.commands},
          {"goal", problem.rewards
                       ? Json()
                       : Json(std::vector(problem.goal.data(), problem.goal.data() + m.nq))}};
}

Json TakeJson(const Task& task, const Playback& playback) {
  const Episode& episode = playback.episode;
  const Matrix& states = playback.audit.states;
  Json targets = Json::array();
  for (const Matrix& points : task.MarkersFor(states)) targets.push_back(Poses(points));
  Json pushes = Json::array();
  for (const auto& [step, tangent] : playback.audit.pushes) {
    if (step > episode.steps) continue;
    pushes.push_back(PushJson(task.robot, states.col(step), tangent));
    pushes.back()["step"] = step;
  }
  return {{"steps", episode.steps},
          {"ending", EndingName(episode.ending)},
          {"reason", episode.reason},
          {"cost", episode.cost},
          {"succeeded", task.world.success ? Json(playback.succeeded) : Json()},
          {"qpos", Poses(states.topRows(task.robot.model->nq))},
          {"targets", targets},
          {"pushes", pushes},
          {"commands", Curves(states.middleRows(task.first_command(), task.robot.commands))},
          {"controls", Curves(episode.controls)},
          {"terms", TermsJson(task.world.objective, playback)},
          {"sum", Curve(CostSoFar(episode), 5)}};
}

}  // namespace rollmark
