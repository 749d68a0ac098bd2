#include "rollmark/framework/util/files.h"
#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::AllOf;
using testing::HasSubstr;

/// A slider that nothing moves, at x = 3, for 50 steps of 0.02 s.
Task Resting(Typed edits) {
  edits["start"] = R"({"qpos": [3]})";
  return OnModel(
      R"(<mujoco><option gravity="0 0 0"/><worldbody><site name="post" pos="0 4 0"/><body>
      <joint name="x" type="slide" axis="1 0 0"/><geom size="1" mass="1"/><site name="s"/></body></worldbody>
      <actuator><motor joint="x"/></actuator></mujoco>)",
      edits);
}

double CostOf(const std::string& term) {
  return NullCost(Resting({{"cost", R"([{"residual": "joint_position", )" + term + "}]"}}));
}

TEST(Cost, MatchesTheReferenceAnswers) {
  for (const char* name : {"two-masses", "drone-recover", "weak-pendulum", "arm-reach"}) {
    const double expected = Answers(name)["null_cost"].Number();
    EXPECT_NEAR(NullCost(Reference(name)), expected, 1e-9 * expected) << name;
  }
}

TEST(Cost, NormsWindowsAndTargetsHaveClosedForms) {
  EXPECT_NEAR(CostOf(R"("weight": 2, "final_weight": 4)"), 9 + 18, 1e-12);
  EXPECT_NEAR(CostOf(R"("weight": 2, "norm": "smooth_abs", "smoothing": 4)"), 2 * (5 - 4), 1e-12);
  EXPECT_NEAR(CostOf(R"("weight": -2, "norm": "linear", "target": 1)"), -4, 1e-12);
  EXPECT_NEAR(CostOf(R"("weight": 2, "during": [0.14, 0.28])"), 9 * 0.02 * 7, 1e-12);
  // The target is t, sampled at t = 0, 0.02, ...; then t modulo 0.5.
  EXPECT_NEAR(
      CostOf(R"("weight": 1, "norm": "linear", "target": {"times": [0, 1], "values": [0, 1]})"),
      3 - 0.49, 1e-12);
  EXPECT_NEAR(
      CostOf(
          R"("weight": 1, "norm": "linear", "target": {"times": [0, 0.5], "values": [0, 0.5], "repeat": true})"),
      3 - 0.24, 1e-12);
}

TEST(Constraints, AreChargedAndReported) {
  const Task task = Resting({{"constraints", R"([
      {"name": "away", "residual": "distance", "of": ["s", "post"], "min": 5.5, "weight": 10},
      {"name": "end", "residual": "joint_position", "at": "end", "min": 1, "max": 1, "weight": 7},
      {"name": "met", "residual": "site_position", "of": "s", "max": [4, null, null], "weight": 7}])"}});
  Lab lab(task);
  const Evaluation evaluation = Evaluate(
      lab.simulator, {.policy = std::make_shared<OpenLoopPolicy>(Values({0}))}, TestSet(task));
  EXPECT_NEAR(evaluation.cost, 4.5 + 10 * 0.5 * 0.02 * 51 + 7 * 2, 1e-12);
  EXPECT_EQ(evaluation.violations, (Evaluation::Named{{"away", 0.5}, {"end", 2}, {"met", 0}}));
  const Stage stage =
      lab.system.Linearize(lab.problem.start, Values({0}), 0, Differences::kCentred)[0];
  EXPECT_TRUE(Close(stage.constraints.C, Rows({{0.6, 0}, {1, 0}}), 1e-8));
  EXPECT_EQ(lab.system.ExpandFinal(lab.problem.start).constraints.size(), 3);
}

TEST(Score, FollowsItsTwoFormulas) {
  Task task{.anchors = Anchors{.null_cost = 100, .best_cost = 10}};
  EXPECT_EQ(task.Score(10), 1);
  EXPECT_EQ(task.Score(200), 0);
  EXPECT_EQ(task.Score(0), 2);
  EXPECT_EQ(task.Score(kInfinity), 0);
  EXPECT_DOUBLE_EQ(task.Score(20).value(), 0.4 / 0.9);
  task.world.problem.rewards = true;
  EXPECT_DOUBLE_EQ(task.Score(20).value(), 8.0 / 9);
  EXPECT_FALSE(Task().Score(1));
}

TEST(TaskFile, ComplaintsNameTheFileTheKeyAndTheRule) {
  const std::vector<std::array<const char*, 3>> cases = {
      {"format", "2", "format: must be 1"},
      {"duraton", "1", "unknown key 'duraton'; nearest first, the valid ones are: duration"},
      {"duration", "null", "the key 'duration' is required"},
      {"duration", "1.01", "duration: must be a whole multiple of the control period"},
      {"duration", "1e9", "duration: is over the limit"},
      {"control_period", "0.007",
       "control_period: must be a whole multiple of the model's time step"},
      {"control_period", "-1", "control_period: must be greater than 0"},
      {"budget", R"("many")", "budget: must be a number"},
      {"model", R"("none.xml")", "none.xml: No such file"},
      {"start", R"({"qpos": [1]})", "start.qpos: must be a list of 2 numbers"},
      {"goal", R"({"keyframe": "up"})", "goal.keyframe: unknown keyframe 'up'"},
      {"noise", R"({"control": -1})", "noise.control: must be at least 0"},
      {"region", R"({"qpos": [1, -1], "qvel": [-1, 1]})", "region.qpos: low must be below high"},
      {"anchors", R"({"null_cost": 1, "best_cost": 2})", "anchors.best_cost: must be below"},
      {"terminate", R"([{"residual": "joint_position", "max": 1}])", "'failure_cost' is required"},
      {"cost", "[]", "cost: must have at least one term"},
      {"cost", R"([{"residual": "joint_pos", "weight": 1}])", "are: joint_position"},
      {"cost", R"([{"residual": "joint_position", "of": "secnd", "weight": 1}])",
       "cost[0].of: unknown joint 'secnd'; nearest first, the valid ones are: second"},
      {"cost", R"([{"residual": "joint_position", "weight": [1, 2, 3]}])",
       "cost[0].weight: must be one number or a list of 2"},
      {"cost", R"([{"residual": "joint_position", "weight": 1, "wrap": true}])",
       "cost[0].wrap: needs the position of a hinge"},
      {"cost", R"([{"residual": "control", "final_weight": 1}])",
       "cost[0].final_weight: this residual depends on the control"},
      {"cost", R"([{"residual": "control", "weight": 1, "during": [0.001, 0.002]}])",
       "cost[0].during: must hold a step"},
      {"cost", R"([{"residual": "control", "weight": 1, "weight": 2}])", "weight: given twice"},
  };
  for (const auto& one : cases) {
    EXPECT_THAT(Complaint([&] { Reference("two-masses", {{one[0], one[1]}}); }),
                AllOf(HasSubstr("task.json: "), HasSubstr(one[2])));
  }
  EXPECT_THAT(Complaint([] { Node::Parse("{\n\"a\" 1}", "f"); }), HasSubstr("line 2"));
  EXPECT_THAT(Complaint([] { Node::Parse("[1, 2,]", "f"); }), HasSubstr("a comma too many"));
  EXPECT_THAT(Complaint([] { Node::Parse(std::string(100'000, '['), "f"); }),
              HasSubstr("nested deeper"));
  EXPECT_THAT(Complaint([] { OnModel("<mujoco><nonsense/></mujoco>"); }),
              AllOf(HasSubstr("model.xml"), HasSubstr("nonsense")));
}

TEST(TaskFile, AHingeWrapsUnlessTheCostCountsItsTurns) {
  EXPECT_TRUE(Reference("weak-pendulum", {{"cost", R"([{"residual": "control", "weight": 1}])"}})
                  .problem()
                  .space.IsAngle(0));
  EXPECT_FALSE(
      Reference("weak-pendulum", {{"cost", R"([{"residual": "joint_position", "weight": 1}])"}})
          .problem()
          .space.IsAngle(0));
}

TEST(TaskFile, HashFollowsContentAndNotSpelling) {
  const Task plain = Reference("two-masses");
  EXPECT_EQ(Reference("two-masses", {{"duration", "/* seconds */ 4.0"}, {"description", R"("x")"}})
                .task_hash,
            plain.task_hash);
  EXPECT_NE(Reference("two-masses", {{"duration", "2"}}).task_hash, plain.task_hash);
  EXPECT_EQ(OnModel(ReadText(TestFile("reference/two_masses.xml"))).model_hash, plain.model_hash);
  EXPECT_NE(Reference("two-masses", {{"timestep", "0.01"}}).model_hash, plain.model_hash);
}

TEST(TaskFile, ANameIsTheSameHoweverItsAccentsAreSaved) {
  const Task composed = Reference("two-masses", {{"name", R"("caf\u00e9")"}});
  const Task decomposed = Reference("two-masses", {{"name", R"("cafe\u0301")"}});
  EXPECT_EQ(composed.name, decomposed.name);
  EXPECT_EQ(composed.task_hash, decomposed.task_hash);
}

TEST(TaskFile, WithKeyKeepsTheRest) {
  EXPECT_EQ(WithKey(R"({"a": {"k": "}"}, /* "k": 0 */ "k": [1, 2] /* c */})", "k", "7"),
            R"({"a": {"k": "}"}, /* "k": 0 */ "k": 7 /* c */})");
  EXPECT_EQ(WithKey("{\"a\": \"k\" // c\n}", "k", "7"), "{\"a\": \"k\",\n  \"k\": 7 // c\n}");
}

Task Mdp(const std::string& rows) {
  return Catalog().Load(Scratch(
      "mdp.json", R"({"format": 1, "name": "m", "transitions": [)" + rows +
                      R"(], "states": 2, "actions": 1, "discount": 0.5, "start": [[0, 1]]})"));
}

TEST(MdpFile, RowsMayShareTheirFirstThreeNumbers) {
  Lab lab(Mdp("[0, 0, 0, 0.25, 8, true], [0, 0, 0, 0.75, 0, 0]"));
  EXPECT_NEAR(NullCost(lab.task), -2 / (1 - 0.5 * 0.75), 1e-12);
  double steps = 0;
  for (const Episode& episode : lab.environment.Rollouts(
           {.count = 4000, .policy = Everywhere(std::make_shared<OpenLoopPolicy>(Values({0})))})) {
    ASSERT_EQ(episode.cost, -8);
    steps += episode.steps / 4000.0;
  }
  EXPECT_NEAR(steps, 4, 4 * std::sqrt(12.0 / 4000));
}

TEST(MdpFile, RefusesBadRows) {
  EXPECT_THAT(Complaint([] { Mdp("[0, 0, 1, 0.5, 0, 0]"); }),
              HasSubstr("state 0, action 0 must sum to 1, not 0.5"));
  EXPECT_THAT(Complaint([] { Mdp("[0, 0, 1, 1, 0, 0], [1, 0, 2, 1, 0, 0]"); }),
              HasSubstr("transitions[1]: states must be below 2"));
  EXPECT_THAT(Complaint([] { Mdp("[0, 0, 1, 1, 0]"); }),
              HasSubstr("transitions[0]: must be [state"));
  EXPECT_THAT(Complaint([] { Mdp("0, 0, 1, 1, 0, 0"); }), HasSubstr("must be rows"));
}

}  // namespace
}  // namespace rollmark
