#include "rollmark/leaderboards/results/trajectory_file.h"

#include "rollmark/framework/errors.h"

namespace rollmark {

std::string TrajectoryCsv(const Task& task, const Playback& playback) {
  const Problem& problem = task.problem();
  const auto& layout = problem.space.layout();
  const Episode& episode = playback.episode;
  std::string text = "step,time";
  for (const auto& [stem, count] : {std::pair{"qpos", layout.nq},
                                    {"qvel", layout.nv},
                                    {"act", layout.na - layout.added()},
                                    {"control", problem.control_size()}}) {
    for (int i = 0; i < count; ++i) text += fmt::format(",{}_{}", stem, i);
  }
  text += ",cost";
  for (int i = 0; i < task.robot.commands; ++i) text += fmt::format(",command_{}", i);
  text += '\n';
  for (int k = 0; k <= episode.steps; ++k) {
    text += fmt::format("{},{:.12g}", k, k * problem.period);
    for (const double value :
         playback.audit.states.col(k).head(problem.space.visible_size() - layout.added()))
      text += fmt::format(",{}", value);
    for (int i = 0; i < problem.control_size(); ++i)
      text += k < episode.steps ? fmt::format(",{}", episode.controls(i, k)) : ",";
    text += fmt::format(",{}", k < episode.steps ? episode.costs[k] : episode.final_cost);
    for (int i = 0; i < task.robot.commands; ++i)
      text += fmt::format(",{}", playback.audit.states(task.first_command() + i, k));
    text += '\n';
  }
  return text;
}

}  // namespace rollmark
