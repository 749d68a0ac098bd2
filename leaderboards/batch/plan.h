#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rollmark/leaderboards/run/entry.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

inline constexpr int64_t kMostRuns = 1'000'000;

/// Who runs on what, and how often.
struct BenchPlan {
  std::vector<Task> tasks;
  std::vector<Entry> entries;
  int64_t seeds = 1;

  /// Task by task, entry by entry, seed by seed. They refer to this plan.
  /// @throws InputError if they are more than kMostRuns.
  std::vector<Job> Jobs(const RunSettings& settings, const std::filesystem::path& folder) const;
};

/// Loads and checks everything, so that a typing error shows before the first run. `tasks` are
/// suites or tasks. Without `agents` or `seeds`, the suites' own count.
BenchPlan PlanBench(const Registry& registry, const Catalog& catalog,
                    const std::vector<std::string>& tasks, const std::vector<std::string>& agents,
                    std::optional<int64_t> seeds);

}  // namespace rollmark
