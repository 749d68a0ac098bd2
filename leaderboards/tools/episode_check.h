// What `check` asks of the keys that make episodes differ, and of those that judge them.
#pragma once

#include <vector>

#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/leaderboards/tools/model_check.h"

namespace rollmark {

/// Doing nothing on the first test episodes. It is empty unless CheckEpisodes has a use for it.
std::vector<Playback> IdleEpisodes(const Task& task);

/// Findings on `observation`, `success`, `randomize` and saturating norms, for a task that has
/// them.
std::vector<Finding> CheckEpisodes(const Task& task, const std::vector<Playback>& idle);

/// Whether the test set of a random task is large enough, by how much the cost of `policy` varies.
Finding CheckTestSet(const Task& task, const PolicyPtr& policy);

}  // namespace rollmark
