#include <algorithm>
#include <nlohmann/json.hpp>

#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/replay/replay.h"

namespace rollmark {
namespace {

constexpr size_t kLeaders = 2;

std::vector<const ScoredRun*> LeadersOf(const Field& field, size_t task) {
  std::multimap<double, const ScoredRun*, std::greater<>> by_mean;
  for (size_t agent = 0; agent < field.agents().size(); ++agent) {
    const Field::Runs& runs = field.runs(agent)[task];
    std::multimap<double, const ScoredRun*> playable;
    double sum = 0;
    for (const ScoredRun& run : runs) {
      sum += run.score.value_or(0);
      if (run.status == Status::kOk && !run.command.empty() && !run.unmetered)
        playable.emplace(run.score.value_or(0), &run);
    }
    if (playable.empty()) continue;
    by_mean.emplace(sum / static_cast<double>(runs.size()),
                    std::next(playable.begin(), (std::ssize(playable) - 1) / 2)->second);
  }
  std::vector<const ScoredRun*> leaders;
  for (const auto& [mean, run] : by_mean) {
    if (leaders.size() < kLeaders) leaders.push_back(run);
  }
  return leaders;
}

/// A board keeps of a result only where it came from: a file, or "FILE: line N".
FoundResult ReadAgain(const ScoredRun& run) {
  const size_t mark = run.origin.rfind(": line ");
  const std::string file = run.origin.substr(0, mark);
  if (file.ends_with(".jsonl") && mark != std::string::npos)
    return Lineup({file + ":" + run.origin.substr(run.origin.rfind(' ') + 1)}, {}).front();
  return Lineup({file}, {.agents = {run.agent}, .task = run.task, .seed = run.seed}).front();
}

}  // namespace

Json LeadersReplays(const Field& field, const Registry& registry, const Catalog& catalog) {
  const ReplayRequest small{.bytes = 2e5, .plan_steps = 0, .triangles = 40'000};
  Json replays = Json::array();
  for (size_t task = 0; task < field.tasks().size(); ++task) {
    const std::string& name = field.tasks()[task];
    fmt::print(stderr, "Replaying the leaders of {}\n", Printable(name));
    try {
      std::vector<FoundResult> lineup;
      for (const ScoredRun* run : LeadersOf(field, task)) lineup.push_back(ReadAgain(*run));
      if (lineup.empty()) throw InputError("no run has a policy that could be played");
      replays.push_back(ReplayJson(lineup, small, registry, catalog));
    } catch (const InputError& error) {
      replays.push_back({{"task", name}, {"missing", error.what()}});
    }
  }
  return replays;
}

}  // namespace rollmark
