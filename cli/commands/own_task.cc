// The commands that prepare a task: `new task`, `calibrate` and `fetch`.
#include <algorithm>
#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/tools/calibration.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tasks/import/import.h"

namespace rollmark {

int NewTaskCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  Import request{
      .model = arguments.subject, .folder = arguments.folder, .floating = arguments.floating};
  for (const std::string& package : arguments.packages) {
    const size_t sign = package.find('=');
    if (sign == 0 || sign == std::string::npos)
      throw InputError("--package takes NAME=DIR, not '{}'", package);
    request.packages[package.substr(0, sign)] = package.substr(sign + 1);
  }
  const auto [path, notes] = ImportModel(request);
  const std::string file = path;
  for (const std::string& note : notes)
    fmt::print(arguments.json ? stderr : stdout, "- {}\n", Printable(note));
  if (const std::vector<std::string> taken = context.catalog.Names();
      std::count(taken.begin(), taken.end(), arguments.folder) > 0) {
    fmt::print(stderr, "The name '{0}' means the built-in one. Call yours ./{0}\n",
               arguments.folder);
  }
  if (arguments.json) {
    fmt::print("{}\n", Dump({{"file", file}, {"notes", notes}}));
  } else {
    fmt::print("Wrote {}. Edit its cost; then `rollmark check` and `rollmark calibrate` it.\n",
               file);
  }
  return 0;
}

int CalibrateCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Task task = context.catalog.Load(arguments.task);
  const Anchors anchors =
      Calibrate(context.registry, task,
                {.agents = arguments.agents,
                 .budget = arguments.budget.value_or(0),
                 .engine = arguments.engine.value_or(Engine::kAutomatic),
                 .tell = [](const std::string& news) { fmt::print(stderr, "{}\n", news); }});
  const std::string json = fmt::format(
      R"({{"null_cost": {}, "best_cost": {}, "source": {}, "hash": {}}})", anchors.null_cost,
      anchors.best_cost, Quoted(anchors.source), Quoted(anchors.hash));
  fmt::print("{}\n", json);
  if (task.file.empty()) {
    fmt::print(stderr, "'{}' is built in, so nothing was written.\n", task.name);
    return 0;
  }
  WriteAtomically(task.file, WithKey(ReadText(task.file), "anchors", json));
  fmt::print(stderr, "Wrote the anchors into {}.\n", task.file);
  if (task.anchors && (task.anchors->null_cost != anchors.null_cost ||
                       task.anchors->best_cost != anchors.best_cost)) {
    fmt::print(stderr,
               "They replace null_cost {} and best_cost {}. If results with those exist, raise "
               "`version` and calibrate again.\n",
               task.anchors->null_cost, task.anchors->best_cost);
  }
  return 0;
}

int FetchCommand(const Context& context) {
  Json ready = Json::array();
  for (const std::string& name : context.arguments.tasks) {
    for (const Task& task : context.catalog.Select(name).tasks) {
      ready.push_back({{"name", task.name}});
      if (!context.arguments.json) fmt::print("{} is ready\n", task.name);
    }
  }
  if (context.arguments.json) fmt::print("{}\n", Dump(ready));
  return 0;
}

}  // namespace rollmark
