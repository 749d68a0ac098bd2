#pragma once

#include <filesystem>
#include <functional>
#include <vector>

#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/batch/processes.h"
#include "rollmark/leaderboards/run/run.h"

namespace rollmark {

struct BatchSettings {
  std::filesystem::path folder;
  Limits limits;
  bool quiet = false;  ///< Show no progress on standard error.
};

/// Runs the jobs that the folder lacks, each in its own process, and leaves to another command
/// those that it is running. Calls `take(i, result)` for every job, in their order.
/// @throws InputError if a result cannot be saved. That result is first printed on standard error.
void RunBatch(const std::vector<Job>& jobs, const Registry& registry, const BatchSettings& settings,
              const std::function<void(size_t, const Result&)>& take);

}  // namespace rollmark
