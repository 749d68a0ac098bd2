#pragma once

#include <map>
#include <string>

#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

/// An entrant on a board: an agent with settings. What belongs to one task lives here, and never
/// in the agent.
struct Entry {
  using Settings = std::map<std::string, std::string>;

  const Agent* agent = nullptr;
  std::string label;
  Settings options;
  std::map<std::string, Settings> task_options;
  int64_t tuning_trials = 0;

  /// Options in `settings` override the entry's. Unless it has a label, they show in the run's, so
  /// that a board keeps the two apart.
  /// @throws InputError on an unknown option or a value that it does not accept.
  Job On(const Task& task, RunSettings settings = {}) const;

  Settings OptionsFor(const std::string& task) const;
  bool operator==(const Entry&) const = default;
};

/// Reads an entry file, or makes an entry of an agent's name with its default options.
/// @throws InputError, which for a file names it, the key and the rule.
Entry FindEntry(const Registry& registry, const std::string& name_or_path);

/// Says on standard error if the entry has settings for a task that is neither known nor among
/// `tasks`. That may be a typing error, or a file of the user's that is not being run now.
void WarnOfUnknownTasks(const Entry& entry, const Catalog& catalog, const std::vector<Task>& tasks);

}  // namespace rollmark
