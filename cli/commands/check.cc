#include <algorithm>
#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/tools/agent_check.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

constexpr double kSecondsPerCheck = 300;

/// Each check has a process of its own, so that a crash or a hang is a finding.
std::vector<Finding> CheckAgent(const Context& context, const Agent& agent) {
  const std::vector<Task> tasks = Catalog::ProbeTasks();
  const std::vector<AgentCheck> checks = AgentChecks();
  Limits limits = context.arguments.limits();
  limits.threads =
      kMostCheckedThreads * static_cast<int>(checks.size());  // A limit holds for all inside it.
  limits.seconds = limits.seconds.value_or(kSecondsPerCheck);
  const auto run = [&](size_t i) {
    const Finding finding =
        checks[i].run({.registry = context.registry, .agent = agent, .tasks = tasks});
    return static_cast<char>(finding.verdict) + finding.message;
  };
  std::vector<Finding> findings;
  ForEachIsolated(checks.size(), limits, run, [&](const Processes::Outcome& outcome) {
    const bool answered = !outcome.answer.empty();
    findings.push_back({.check = checks[outcome.id].name,
                        .verdict = answered ? static_cast<Finding::Verdict>(outcome.answer[0])
                                            : Finding::Verdict::kProblem,
                        .message = answered ? outcome.answer.substr(1) : outcome.failure});
  });
  return findings;
}

/// Returns whether there was no problem.
bool Print(const Context& context, const char* kind, const std::string& name,
           const std::vector<Finding>& findings) {
  constexpr std::array kVerdicts = {"ok", "note", "problem"};
  bool sound = true;
  Json list = Json::array();
  std::vector<TextRow> rows;
  for (const auto& [check, verdict, message] : findings) {
    const char* word = kVerdicts.at(static_cast<size_t>(verdict));
    sound = sound && verdict != Finding::Verdict::kProblem;
    list.push_back({{"check", check}, {"verdict", word}, {"message", message}});
    rows.push_back({word, check, message});
  }
  fmt::print("{}", context.arguments.json
                       ? Dump({{kind, name}, {"ok", sound}, {"findings", list}}) + "\n"
                       : fmt::format("{}\n{}", Printable(name), FormatTable(rows, 3)));
  return sound;
}

}  // namespace

int CheckCommand(const Context& context) {
  const std::string& name = context.arguments.name;
  const size_t known = context.registry.agents().size();
  if (name.ends_with(".so") || name.ends_with(".py")) context.AddPlugin(name);
  std::optional<bool> sound;
  for (size_t i = 0; i < context.registry.agents().size(); ++i) {
    const Agent& agent = context.registry.agents()[i];
    if (i >= known || agent.name == name)
      sound =
          Print(context, "agent", agent.name, CheckAgent(context, agent)) && sound.value_or(true);
  }
  if (!sound) {
    WithThreads(context.arguments.limits().threads, [&] {
      const Task task = context.catalog.Load(name);
      sound = Print(context, "task", task.name, CheckTask(task));
    });
  }
  return sound == true ? 0 : 1;
}

}  // namespace rollmark
