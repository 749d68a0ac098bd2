// What every registered agent has to do.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/policies/last_audition.h"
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

/// A mass on a spring, which starts off its goal.
Task Spring(double weight, const Typed& more = {}) {
  Typed keys = more;
  keys.insert(
      {{"duration", "0.6"},
       {"episodes", "10"},
       {"plan_budget", "300"},
       {"start", R"({"qpos": [0.3], "qpos_noise": 0.05})"},
       {"region", R"({"qpos": [[-0.5, 0.5]], "qvel": [[-2, 2]]})"},
       {"cost",
        fmt::format(
            R"([{{"residual": "joint_position", "weight": {}}}, {{"residual": "control", "weight": {}}}])",
            100 * weight, weight / 20)}});
  return OnModel(
      R"(<mujoco><option timestep="0.02"/><worldbody><body><joint name="x" type="slide" axis="1 0 0" stiffness="1" damping="2"/>
    <geom size="0.1" mass="1"/></body></worldbody><actuator><motor joint="x" ctrlrange="-8 8"/></actuator></mujoco>)",
      keys);
}

TEST_P(EveryAgent, DoesNotMindTheUnitOfTheCost) {
  const Result plain = RunAgent(GetParam(), Spring(1), QuickOptions(), 40'000);
  const Result scaled = RunAgent(GetParam(), Spring(1000), QuickOptions(), 40'000);
  ASSERT_EQ(plain.status, Status::kOk) << plain.reason;
  ASSERT_EQ(scaled.status, Status::kOk) << scaled.reason;
  EXPECT_LT(plain.evaluation.cost, 0.9 * NullCost(Spring(1))) << "or there is nothing to compare";
  EXPECT_THAT(scaled.evaluation.cost / 1000 / plain.evaluation.cost,
              testing::AllOf(testing::Gt(1 / 1.2), testing::Lt(1.2)));
}

TEST_P(EveryAgent, EndsNoWorseThanDoingNothing) {
  // It starts at its goal, and is measured so badly that nearly any feedback does harm. An
  // audition is a sample, so a policy within a hundredth of doing nothing can pass it.
  const Task task =
      Spring(1, {{"start", R"({"qpos_noise": 0.001})"}, {"noise", R"({"measurement": [0.2, 2]})"}});
  const Result result = RunAgent(GetParam(), task, QuickOptions(), 40'000);
  ASSERT_EQ(result.status, Status::kOk) << result.reason;
  EXPECT_LE(result.evaluation.cost, 1.01 * NullCost(task))
      << Reported<std::string>(result, "audition");
}

TEST(Audition, HandsInTheBestOfThePoliciesAndDoingNothing) {
  const Task task = Spring(1);
  const auto outcome = [&](const std::vector<double>& controls) {
    const Agent agent = WithLastAudition(
        {.name = "scripted", .train = [&](Session& session) {
           for (const double u : controls) {
             const PolicyPtr policy = std::make_shared<OpenLoopPolicy>(Values({u}));
             session.environment().Rollouts({.count = 300, .policy = Everywhere(policy)});
             session.HandIn(policy);
           }
         }});
    const Result result = rollmark::Run(agent, task, {.budget = 40'000});
    return std::pair(ActionOf(*result.policy, task.problem(), task.problem().start)[0],
                     Reported<std::string>(result, "audition"));
  };
  EXPECT_THAT(outcome({1, -1, -3}), testing::Pair(-3, "the last policy stands"));
  EXPECT_THAT(outcome({1, -3, -1, -0.5}),
              testing::Pair(-3, "an earlier policy was better than the last"));
  EXPECT_THAT(outcome({3, 2, 1}), testing::Pair(0, "nothing beat the null policy"));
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
