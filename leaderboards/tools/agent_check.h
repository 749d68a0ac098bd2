// What every agent has to do, built in or not.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/tools/task_check.h"

namespace rollmark {

inline constexpr int kMostCheckedThreads = 7;

struct Candidate {
  const Registry& registry;
  const Agent& agent;
  const std::vector<Task>& tasks;
  std::map<std::string, std::string> options;
};

struct AgentCheck {
  std::string name;
  /// Leaves the finding's `check` empty.
  std::function<Finding(const Candidate&)> run;
};

/// Each stands alone, so that it can have a process of its own.
std::vector<AgentCheck> AgentChecks();

}  // namespace rollmark
