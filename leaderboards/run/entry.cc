#include "rollmark/leaderboards/run/entry.h"

#include <algorithm>
#include <filesystem>

#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

Entry::Settings ReadSettings(const Node& node, const Agent& agent) {
  Entry::Settings settings = TypedOptions(node);
  for (const auto& [name, text] : settings) {
    try {
      Options(agent.options).Set(name, text);
    } catch (const InputError& error) {
      node.Fail("{}", error.what());
    }
  }
  return settings;
}

}  // namespace

Job Entry::On(const Task& task, RunSettings settings) const {
  if (settings.label.empty()) {
    std::vector<std::string> changes;
    changes.reserve(settings.options.size());
    for (const auto& [name, text] : settings.options)
      changes.push_back(fmt::format("{}={}", name, text));
    settings.label = changes.empty() ? label : fmt::format("{}[{}]", label, Join(changes, " "));
  }
  settings.options.merge(OptionsFor(task.name));
  settings.tuning_trials = tuning_trials;
  return {*agent, task, std::move(settings)};
}

Entry::Settings Entry::OptionsFor(const std::string& task) const {
  Settings settings = task_options.contains(task) ? task_options.at(task) : Settings();
  settings.insert(options.begin(), options.end());
  return settings;
}

void WarnOfUnknownTasks(const Entry& entry, const Catalog& catalog,
                        const std::vector<Task>& tasks) {
  std::vector<std::string> names;
  for (const Catalog::Entry& task : catalog.tasks()) names.push_back(task.name);
  for (const Task& task : tasks) names.push_back(task.name);
  for (const auto& [name, options] : entry.task_options) {
    if (std::count(names.begin(), names.end(), name) > 0) continue;
    fmt::print(stderr, "'{}' has settings that are not used, for an {}\n", entry.label,
               UnknownName("task", name, names));
  }
}

Entry FindEntry(const Registry& registry, const std::string& name_or_path) {
  const std::filesystem::path path = name_or_path;
  if (path.extension() != ".json" && !path.has_parent_path()) {
    return {.agent = &registry.FindAgent(name_or_path), .label = name_or_path};
  }
  const Node root = Node::Parse(ReadText(path), path);
  root.AllowKeys({"format", "agent", "label", "options", "tasks", "source", "tuning"});
  CheckFormat(root);
  std::vector<std::string> names;
  for (const Agent& agent : registry.agents()) names.push_back(agent.name);
  Entry entry{.agent = &registry.agents()[root["agent"].OneOf("agent", names)],
              .label = root.Has("label") ? root["label"].Text() : path.stem().string()};
  if (entry.label.empty()) root["label"].Fail("must not be empty");
  if (root.Has("source")) root["source"].Text();
  if (root.Has("tuning")) entry.tuning_trials = root["tuning"]["trials"].Whole(0, kLargestBudget);
  if (root.Has("options")) entry.options = ReadSettings(root["options"], *entry.agent);
  if (root.Has("tasks")) {
    for (const std::string& task : root["tasks"].Keys())
      entry.task_options[task] = ReadSettings(root["tasks"][task], *entry.agent);
  }
  return entry;
}

}  // namespace rollmark
