#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/cli/commands/outputs.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/registry.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/shell.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/board/board.h"
#include "rollmark/leaderboards/board/tables.h"
#include "rollmark/leaderboards/replay/replay.h"
#include "rollmark/leaderboards/report/report.h"

namespace rollmark {
namespace {

std::string SameCommand(const Arguments& arguments) {
  std::vector<std::string> words = {"rollmark", "board"};
  words.insert(words.end(), arguments.paths.begin(), arguments.paths.end());
  if (!arguments.agents.empty()) words.push_back("--agents=" + Join(arguments.agents, ","));
  if (!arguments.tasks.empty()) words.push_back("--tasks=" + Join(arguments.tasks, ","));
  if (arguments.budget) words.push_back(fmt::format("--budget={}", *arguments.budget));
  if (arguments.allow_mixed) words.emplace_back("--allow-mixed");
  if (arguments.replays) words.emplace_back("--replays");
  for (const std::string& plugin : arguments.plugins) words.push_back("--plugin=" + plugin);
  words.push_back("--html=" + arguments.html);
  return ShellCommand(words);
}

}  // namespace

int BoardCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  for (const std::string& input : arguments.paths)
    RefuseToOverwrite(input, {arguments.csv, arguments.markdown, arguments.latex, arguments.html});
  std::optional<Field> field;
  Json board;
  Json replays;
  WithThreads(arguments.limits().threads, [&] {
    Selection selection{.agents = arguments.agents,
                        .tasks = arguments.tasks,
                        .budget = arguments.budget,
                        .allow_mixed = arguments.allow_mixed};
    for (const Agent& agent : context.registry.agents())
      selection.revisions[agent.name] = agent.revision;
    field = GatherField(ReadScoredRuns(arguments.paths), selection, context.catalog);
    board = MakeBoard(*field);
    if (arguments.replays) replays = LeadersReplays(*field, context.registry, context.catalog);
  });
  if (!arguments.csv.empty()) WriteAtomically(arguments.csv, BoardCsv(board));
  if (!arguments.markdown.empty()) WriteAtomically(arguments.markdown, BoardMarkdown(board));
  if (!arguments.latex.empty()) WriteAtomically(arguments.latex, BoardLatex(board));
  if (!arguments.html.empty()) {
    WriteAtomically(arguments.html, ReportHtml(field.value(), board, context.catalog,
                                               SameCommand(arguments), replays));
  }
  fmt::print("{}", arguments.json ? Dump(board) + "\n" : BoardText(board));
  return 0;
}

}  // namespace rollmark
