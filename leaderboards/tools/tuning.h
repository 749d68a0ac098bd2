#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rollmark/leaderboards/batch/batch.h"
#include "rollmark/leaderboards/run/entry.h"

namespace rollmark {

struct TuningSettings {
  int64_t trials = 0;
  int64_t seeds = 2;  ///< Per trial and task.
  std::optional<int64_t> budget;
  std::vector<std::string> options;  ///< Those that may change; by default all.
  std::string label;                 ///< Of the new entry.
  Engine engine = Engine::kAutomatic;
  BatchSettings batch;
};

/// Searches for the options with the best mean score, and returns the text of an entry file that
/// records the effort. Seeds and test episodes are ones that no board uses.
/// @throws InputError if a task has no anchors, there is nothing to tune, or no trial ran well.
std::string Tune(const Registry& registry, const Entry& entry, const std::vector<Task>& tasks,
                 const TuningSettings& settings);

}  // namespace rollmark
