// What every registered agent has to do.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/leaderboards/results/policy_file.h"
#include "rollmark/leaderboards/run/execution.h"
#include "rollmark/leaderboards/tools/agent_check.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

class EveryAgent : public testing::TestWithParam<std::string> {
 protected:
  static Typed QuickOptions() {
    const Typed small_networks = {
        {"width", "16"}, {"minibatch", "16"}, {"updates_per_step", "0.1"}};
    return GetParam() == "sac" ? small_networks : Typed();
  }

  const Registry registry = BuiltinAgents();
  const Agent& agent = registry.FindAgent(GetParam());
};

TEST_P(EveryAgent, PassesTheChecksOfAPlugin) {
  std::vector<Task> tasks = Catalog::ProbeTasks();
  tasks.push_back(Catalog().Load(TestFile("data/short-zoo.json")));
  for (const AgentCheck& check : AgentChecks()) {
    const Finding finding = check.run({registry, agent, tasks, QuickOptions()});
    EXPECT_EQ(finding.verdict, Finding::Verdict::kOk) << check.name << ": " << finding.message;
  }
}

TEST_P(EveryAgent, PolicyFileActsTheSameAndFitsNoOtherRobot) {
  const std::filesystem::path folder = Scratch("out/x", "").parent_path();
  int played = 0;
  for (const Task& task : Catalog().Select(TestFile("data/short-suite.json")).tasks) {
    const Job job{agent, task, {.seed = 3, .budget = 5000, .options = QuickOptions()}};
    const Result result = Execute(job, folder).result;
    if (result.status == Status::kNotApplicable) continue;
    ASSERT_EQ(result.status, Status::kOk) << task.name << ": " << result.reason;
    ++played;
    const StoredPolicy stored = ReadPolicy(ResultPath(job, folder));
    Simulator simulator(task.world);
    Simulator model(task.world, stored.engine);
    const Player player{.policy = registry.LoadPolicy(stored.policy, task.problem()),
                        .plans = stored.plans,
                        .seed = stored.seed,
                        .model = &model};
    EXPECT_EQ(Evaluate(simulator, player, TestSet(task)).digest, result.evaluation.digest)
        << task.name;
    if (stored.plans) continue;  // A planner's settings fit any robot.
    EXPECT_THROW(registry.LoadPolicy(stored.policy, Reference("arm-reach").problem()), InputError)
        << task.name;
  }
  EXPECT_GT(played, 0) << "it applies to no task, so nothing was tested";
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
