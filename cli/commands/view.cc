#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/cli/commands/outputs.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/replay/replay.h"
#include "rollmark/leaderboards/report/html.h"
#include "rollmark/leaderboards/tools/recall.h"

namespace rollmark {

int ViewCommand(const Context& context) {
  namespace fs = std::filesystem;
  const Arguments& arguments = context.arguments;
  Wanted wanted{.agents = arguments.agents, .task = arguments.task};
  if (arguments.seed) wanted.seed = std::to_string(*arguments.seed);
  ReplayRequest request;
  if (arguments.episode) request.episode = static_cast<int>(*arguments.episode);
  if (arguments.all_episodes) request.bytes = request.plan_steps = kInfinity;
  std::error_code ignored;
  const fs::path task_file = arguments.task;
  const bool names_file =
      fs::is_regular_file(task_file, ignored) || fs::exists(task_file / "task.json", ignored);
  if (names_file && !task_file.empty()) {
    request.task = arguments.task;
    wanted.task = context.catalog.Load(request.task).name;
  }
  wanted.is_current = [&](const FoundResult& run) {
    try {
      return TaskAsItWas(run.result, run.file, request.task, context.catalog).task_hash ==
             run.result.hashes.task;
    } catch (const InputError&) {
      return false;
    }
  };

  const std::vector<FoundResult> lineup = Lineup(arguments.paths, wanted);
  std::vector<std::string> labels;
  for (const auto& [result, file, named] : lineup) {
    for (const fs::path& read : {file, fs::path(file).replace_extension(".policy"), task_file})
      RefuseToOverwrite(read, {arguments.html});
    labels.push_back(result.label);
  }
  RequireWritableFolder(fs::absolute(FollowLinks(arguments.html)).parent_path());
  const Json replay = ReplayJson(lineup, request, context.registry, context.catalog);
  const std::string page = FilledPage("replay.html", replay, /*replays=*/true);
  WriteAtomically(arguments.html, page);

  std::vector<size_t> episodes;
  for (size_t i = 0; i < replay["episodes"].size(); ++i) {
    if (!replay["episodes"][i].is_null()) episodes.push_back(i);
  }
  if (arguments.json) {
    fmt::print("{}\n", Dump({{"file", arguments.html},
                             {"bytes", page.size()},
                             {"task", replay["task"]},
                             {"results", replay["results"]},
                             {"episodes", episodes}}));
    return 0;
  }
  fmt::print("Wrote {} ({:.1f} MB): {} on {} of the {} test episodes of {}.\n",
             Printable(arguments.html), static_cast<double>(page.size()) / 1e6,
             Printable(Join(labels)), episodes.size(), replay["episodes"].size(),
             Printable(replay["task"]));
  return 0;
}

}  // namespace rollmark
