#include "rollmark/leaderboards/entry.h"

#include <filesystem>

#include "rollmark/framework/files.h"
#include "rollmark/leaderboards/result_file.h"

namespace rollmark {
namespace {

Entry::Settings ReadSettings(const Node& node, const Agent& agent) {
  Entry::Settings settings;
  for (const std::string& name : node.Keys()) {
    const Node value = node[name];
    settings[name] = value.IsText() ? value.Text() : Dump(value.json());
    try {
      Options(agent.options).Set(name, settings[name]);
    } catch (const InputError& error) {
      node.Fail("{}", error.what());
    }
  }
  return settings;
}

}  // namespace

Entry::Settings Entry::OptionsFor(const std::string& task) const {
  Settings settings = task_options.contains(task) ? task_options.at(task) : Settings();
  settings.insert(options.begin(), options.end());
  return settings;
}

Entry FindEntry(const Registry& registry, const std::string& name_or_path) {
  const std::filesystem::path path = name_or_path;
  if (path.extension() != ".json" && !path.has_parent_path()) {
    return {.agent = &registry.FindAgent(name_or_path), .label = name_or_path};
  }
  const Node root = Node::Parse(ReadText(path), path);
  root.AllowKeys({"format", "agent", "label", "options", "tasks", "source"});
  CheckFormat(root);
  std::vector<std::string> names;
  for (const Agent& agent : registry.agents()) names.push_back(agent.name);
  Entry entry{.agent = &registry.agents()[root["agent"].OneOf("agent", names)],
              .label = root.Has("label") ? root["label"].Text() : path.stem().string()};
  if (entry.label.empty()) root["label"].Fail("must not be empty");
  if (root.Has("source")) root["source"].Text();
  if (root.Has("options")) entry.options = ReadSettings(root["options"], *entry.agent);
  if (root.Has("tasks")) {
    for (const std::string& task : root["tasks"].Keys())
      entry.task_options[task] = ReadSettings(root["tasks"][task], *entry.agent);
  }
  return entry;
}

}  // namespace rollmark
