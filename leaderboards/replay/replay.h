// Plays results on the same test episodes, and gathers what page/player.js shows of them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/board/field.h"
#include "rollmark/leaderboards/replay/lineup.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

struct ReplayRequest {
  std::string task;            ///< Unless it is empty, it stands in for that of the results.
  std::optional<int> episode;  ///< With which the page opens; by default the first.
  /// That episode is always there, and so is each result's worst. The others follow in order, for
  /// as long as all fit into so many bytes and so many steps of planning.
  double bytes = 2e6;
  double plan_steps = 4e6;
  size_t triangles = 80'000;
};

/// @throws InputError if the task has no robot, or a policy can be neither loaded nor made again.
Json ReplayJson(const std::vector<FoundResult>& lineup, const ReplayRequest& request,
                const Registry& registry, const Catalog& catalog);

/// For each task, a small replay of the two agents with the best mean score, each with its median
/// run. Where there can be none, the `task` comes with the reason why it is `missing`.
Json LeadersReplays(const Field& field, const Registry& registry, const Catalog& catalog);

}  // namespace rollmark
