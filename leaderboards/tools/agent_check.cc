#include "rollmark/leaderboards/tools/agent_check.h"

#include <array>

#include "rollmark/framework/parallel.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/run/run.h"

namespace rollmark {
namespace {

constexpr int64_t kBudget = 5000;  // Some updates of most agents, in a moment.
constexpr int64_t kLargeBudget = 100 * kBudget;
/// None is a multiple of a probe task's horizon, or of a usual batch.
constexpr std::array kAwkwardBudgets = {1, 14, 47, 333};

template <typename... Args>
Finding Objection(const Task& task, fmt::format_string<Args...> what, Args&&... args) {
  return {.verdict = Finding::Verdict::kProblem,
          .message =
              fmt::format("on {}: {}", task.name, fmt::format(what, std::forward<Args>(args)...))};
}

Finding Mishap(const Task& task, const Result& result) {
  return Objection(task, "{}: {}", StatusName(result.status), result.reason);
}

/// A check that had nothing to look at has not passed.
Finding Untested() {
  return {.verdict = Finding::Verdict::kProblem,
          .message = "it is not applicable to any probe task"};
}

Result RunOn(const Candidate& candidate, const Task& task, int64_t budget = kBudget,
             uint64_t seed = 0) {
  RunSettings settings{.seed = seed, .budget = budget, .options = candidate.options};
  Result result = Run(candidate.agent, task, settings);
  // An agent whose first batch is larger than the budget has not been seen at work.
  if (budget != kBudget || result.status != Status::kOk || result.steps > 0) return result;
  settings.budget = kLargeBudget;
  return Run(candidate.agent, task, settings);
}

/// The framework fails a run that leaves its track, and takes a control that is not finite for
/// divergence.
Finding Finishes(const Candidate& candidate) {
  std::vector<std::string> handled;
  for (const Task& task : candidate.tasks) {
    const Result result = RunOn(candidate, task);
    if (WentWrong(result.status)) return Mishap(task, result);
    if (result.unmetered) return Objection(task, "it used dynamics that no meter counts");
    if (result.status == Status::kOk) {
      handled.push_back(task.name);
    } else if (result.steps > 0) {
      return Objection(task, "it spent {} steps before it said: {}", result.steps, result.reason);
    }
  }
  if (handled.empty()) return Untested();
  return {.message = fmt::format("finite controls, within the {} track, on {}",
                                 TrackName(candidate.agent.track), Join(handled))};
}

bool AreAlike(const Result& a, const Result& b) {
  return a.status == b.status && a.evaluation.digest == b.evaluation.digest && a.steps == b.steps &&
         a.report == b.report;
}

Finding Repeats(const Candidate& candidate) {
  bool compared = false;
  for (const Task& task : candidate.tasks) {
    Result first;
    WithThreads(1, [&] { first = RunOn(candidate, task); });
    if (WentWrong(first.status)) return Mishap(task, first);
    for (const int threads : {2, kMostCheckedThreads}) {
      Result again;
      WithThreads(threads, [&] { again = RunOn(candidate, task); });
      if (!AreAlike(first, again))
        return Objection(task, "the same seed gave another result on {} threads than before on 1",
                         threads);
    }
    compared |= first.status == Status::kOk;
  }
  if (!compared) return Untested();
  return {.message = "the same seed gives the same digest on 1, 2 and 7 threads"};
}

/// The meter refuses a step too many, whatever the agent does. What an agent can get wrong is to
/// fail on the refusal, to have no policy by then, or to ask for ever, which ends in a timeout.
Finding StopsAtTheBudget(const Candidate& candidate) {
  bool worked = false;
  for (const Task& task : candidate.tasks) {
    for (const int64_t budget : kAwkwardBudgets) {
      const Result result = RunOn(candidate, task, budget);
      if (WentWrong(result.status))
        return Objection(task, "with a budget of {}: {}", budget, result.reason);
      worked |= result.status == Status::kOk;
    }
  }
  // To decline so small a budget is right, if the agent works with a larger one.
  for (const Task& task : candidate.tasks)
    worked = worked || RunOn(candidate, task).status == Status::kOk;
  if (!worked) return Untested();
  return {.message = "it stops at budgets of 1, 14, 47 and 333 steps"};
}

Finding SavesItsPolicy(const Candidate& candidate) {
  constexpr uint64_t kSeed = 3;
  bool compared = false;
  for (const Task& task : candidate.tasks) {
    const Result result = RunOn(candidate, task, kBudget, kSeed);
    if (WentWrong(result.status)) return Mishap(task, result);
    if (result.status != Status::kOk) continue;
    const SavedPolicy saved = result.policy->Save();
    if (saved.kind.empty()) {
      return {.verdict = Finding::Verdict::kNote,
              .message = "its policy cannot be saved, so `rollout` cannot show it"};
    }
    RunOn(candidate, task, kBudget, kSeed + 1);  // Overwrites what a policy keeps in globals.
    Simulator simulator(task.world);
    Simulator model(task.world, result.engine);
    const Player loaded{.policy = candidate.registry.LoadPolicy(saved, task.problem()),
                        .plans = candidate.agent.track == Track::kPlanning,
                        .seed = kSeed,
                        .model = &model};
    if (Evaluate(simulator, loaded, TestSet(task)).digest != result.evaluation.digest) {
      return Objection(task, "its policy acts differently after it is saved and loaded");
    }
    compared = true;
  }
  if (!compared) return Untested();
  return {.message = "its policy acts the same after it is saved and loaded"};
}

}  // namespace

std::vector<AgentCheck> AgentChecks() {
  return {{"finishes", Finishes},
          {"repeats", Repeats},
          {"budget", StopsAtTheBudget},
          {"saves", SavesItsPolicy}};
}

}  // namespace rollmark
