#pragma once

#include <functional>
#include <string>
#include <vector>

#include "rollmark/tasks/task.h"

namespace rollmark {

/// Tasks that are benched together.
struct Suite {
  std::string name;
  std::string description;
  std::vector<std::string> tasks;   ///< Names or paths.
  std::vector<std::string> agents;  ///< Who runs by default; empty for everyone.
  int seeds = 1;                    ///< How often by default.
};

/// Finds tasks and suites by name or by path, and any version of a task as `NAME@VERSION`. Every
/// failure is an InputError that names the file, the key and the rule, or the nearest valid names.
class Catalog {
 public:
  struct Entry {
    std::string name;
    std::string description;
    std::function<Task()> make;
    int version = 1;
  };

  /// A suite with its tasks loaded. A lone task is a suite without a name.
  struct Selection {
    Suite suite;
    std::vector<Task> tasks;
  };

  /// Knows the built-in tasks and suites.
  Catalog();

  /// @throws InputError if the name is taken.
  void Add(Entry task);
  void Add(Suite suite);

  const std::vector<Entry>& tasks() const { return tasks_; }
  const std::vector<Suite>& suites() const { return suites_; }

  Task Load(const std::string& name_or_path) const;
  Selection Select(const std::string& name_or_path) const;

  // Internal.
  /// Like Select, but leaves a suite's tasks unloaded.
  Selection Open(const std::string& name_or_path) const;
  /// The versions of built-in tasks that a later one has replaced.
  const std::vector<Entry>& earlier() const { return earlier_; }
  /// What loads that version of a task: `NAME@VERSION` for one of those, and else the name.
  static std::string Address(const std::string& name, const std::string& version);
  /// Of tasks and suites.
  std::vector<std::string> Names() const;
  /// Whether it is a known name, or could be a path.
  bool MayKnow(const std::string& name_or_path) const;
  /// Three tasks that are over in moments, on which agents are checked. They are on no board.
  static std::vector<Task> ProbeTasks();

 private:
  const Entry* FindVersion(const std::string& address) const;
  void Claim(const std::string& name) const;

  std::vector<Entry> tasks_, earlier_;
  std::vector<Suite> suites_;
};

}  // namespace rollmark
