#include "rollmark/leaderboards/batch/plan.h"

#include <algorithm>
#include <utility>

#include "rollmark/leaderboards/run/execution.h"
#include "rollmark/leaderboards/tools/calibration.h"

namespace rollmark {
namespace {

void AddOnce(Task task, std::vector<Task>& tasks) {
  for (const Task& other : tasks) {
    if (other.name != task.name) continue;
    if (other.task_hash == task.task_hash && other.model_hash == task.model_hash) return;
    throw InputError("two different tasks are named '{}'; rename one", task.name);
  }
  tasks.push_back(std::move(task));
}

void AddOnce(Entry entry, std::vector<Entry>& entries) {
  for (const Entry& other : entries) {
    if (other.label != entry.label) continue;
    if (other == entry) return;
    throw InputError("two different entries are labelled '{}'; give one another label",
                     entry.label);
  }
  entries.push_back(std::move(entry));
}

}  // namespace

std::vector<Job> BenchPlan::Jobs(const RunSettings& settings,
                                 const std::filesystem::path& folder) const {
  const int64_t count = std::ssize(tasks) * std::ssize(entries) * seeds;
  if (count > kMostRuns)
    throw InputError("{} runs are more than the limit of {} in one batch", count, kMostRuns);
  std::vector<Job> jobs;
  jobs.reserve(count);
  for (const Task& task : tasks) {
    for (const Entry& entry : entries) {
      Job job = entry.On(task, settings);
      for (job.settings.seed = 0; std::cmp_less(job.settings.seed, seeds); ++job.settings.seed) {
        jobs.push_back(job);
        if (settings.engine == Engine::kAutomatic) PreferStoredEngine(jobs.back(), folder);
      }
    }
  }
  return jobs;
}

BenchPlan PlanBench(const Registry& registry, const Catalog& catalog,
                    const std::vector<std::string>& tasks, const std::vector<std::string>& agents,
                    std::optional<int64_t> seeds) {
  BenchPlan plan;
  std::vector<std::string> usual;
  for (const std::string& name : tasks) {
    auto [suite, members] = catalog.Select(name);
    for (Task& task : members) AddOnce(std::move(task), plan.tasks);
    usual.insert(usual.end(), suite.agents.begin(), suite.agents.end());
    // A plugin was loaded to be compared, whoever else the suite names.
    for (const Agent& agent : registry.agents()) {
      if (suite.agents.empty() || !agent.plugin.empty()) usual.push_back(agent.name);
    }
    plan.seeds = seeds.value_or(std::max<int64_t>(plan.seeds, suite.seeds));
  }
  for (const std::string& name : agents.empty() ? usual : agents)
    AddOnce(FindEntry(registry, name), plan.entries);
  for (const Entry& entry : plan.entries) WarnOfUnknownTasks(entry, catalog, plan.tasks);
  for (const Task& task : plan.tasks) WarnOfStaleAnchors(task);
  return plan;
}

}  // namespace rollmark
