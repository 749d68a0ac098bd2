// What every registered agent has to do.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/leaderboards/result_file.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

constexpr int64_t kBudget = 5000;

class EveryAgent : public testing::TestWithParam<std::string> {
 protected:
  static Result RunOn(const Task& task, int64_t budget, uint64_t seed = 0) {
    const Typed small_networks = {{"width", "16"}, {"batch", "16"}, {"updates_per_step", "0.1"}};
    return RunAgent(GetParam(), task, GetParam() == "sac" ? small_networks : Typed(), budget, seed);
  }

  static std::vector<Task> Tasks() {
    return Catalog().Select(TestFile("data/short-suite.json")).tasks;
  }
};

TEST_P(EveryAgent, GivesTheSameBitsOnAnyThreadCount) {
  int applicable = 0;
  for (const Task& task : Tasks()) {
    std::vector<Result> results;
    for (const int threads : {1, 2, 7})
      WithThreads(threads, [&] { results.push_back(RunOn(task, kBudget)); });
    const Result& first = results[0];
    ASSERT_FALSE(first.went_wrong()) << task.name << ": " << first.reason;
    EXPECT_LE(first.steps, first.status == Status::kOk ? kBudget : 0)
        << task.name << ": " << first.reason;
    applicable += first.status == Status::kOk ? 1 : 0;
    for (const Result& other : results) {
      EXPECT_EQ(other.evaluation.digest, first.evaluation.digest) << task.name;
      EXPECT_EQ(other.steps, first.steps);
      EXPECT_EQ(other.report, first.report);
    }
  }
  EXPECT_GT(applicable, 0);
}

TEST_P(EveryAgent, SavedPolicyActsTheSame) {
  for (const Task& task : Tasks()) {
    const Result result = RunOn(task, kBudget, 3);
    if (result.status != Status::kOk) continue;
    const StoredPolicy stored = ReadPolicy(SaveResult(
        {FindAgent(GetParam()), task, {.seed = 3}, result}, Scratch("out/x", "").parent_path()));
    Simulator simulator(task.world);
    const Player player{.policy = BuiltinAgents().LoadPolicy(stored.policy, task.problem()),
                        .plans = stored.plans,
                        .seed = stored.seed};
    EXPECT_EQ(Evaluate(simulator, player, TestSet(task)).digest, result.evaluation.digest)
        << task.name;
    if (stored.plans) continue;  // A planner's settings fit any robot.
    EXPECT_THROW(BuiltinAgents().LoadPolicy(stored.policy, Reference("arm-reach").problem()),
                 InputError)
        << task.name;
  }
}

TEST_P(EveryAgent, KeepsToAnyBudget) {
  for (const Task& task : Tasks()) {
    for (const int64_t budget : {1, 14, 47, 333}) {
      const Result result = RunOn(task, budget);
      EXPECT_FALSE(result.went_wrong())
          << task.name << ", budget " << budget << ": " << result.reason;
      EXPECT_LE(result.steps, budget);
    }
  }
}

std::vector<std::string> AgentNames() {
  const Registry registry = BuiltinAgents();
  std::vector<std::string> names;
  for (const Agent& agent : registry.agents()) names.push_back(agent.name);
  return names;
}

INSTANTIATE_TEST_SUITE_P(Builtin, EveryAgent, testing::ValuesIn(AgentNames()),
                         [](const auto& test) {
                           std::string name = test.param;
                           std::replace(name.begin(), name.end(), '-', '_');
                           return name;
                         });

}  // namespace
}  // namespace rollmark
