// A guide changes what the System charges, and nothing else.
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

constexpr const char* kPuck = R"(<mujoco><option timestep="0.01" gravity="0 0 0"/><worldbody>
  <body><joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/></body>
  </worldbody><actuator><motor joint="x" ctrlrange="-4 4"/></actuator></mujoco>)";

/// From its start, the cost has no slope: exp(-1/0.1²) is lost in rounding.
Task Needle(Typed edits = {}) {
  edits.insert({{"duration", "3"},
                {"cost", R"([{"residual": "joint_position", "target": 1, "norm": "saturating",
                              "width": 0.1, "weight": 1}])"},
                {"guide", R"([{"residual": "joint_position", "target": 1, "weight": 6},
                              {"residual": "control", "weight": 0.01}])"}});
  return OnModel(kPuck, edits);
}

TEST(Guide, TakesThePlaceOfTheCostInTheSystemAlone) {
  Lab lab(Needle({{"constraints", R"([{"residual": "joint_velocity", "max": 1, "weight": 5}])"},
                  {"terminate", R"([{"residual": "joint_position", "min": -1}])"},
                  {"failure_cost", "2"},
                  {"success", R"([{"residual": "joint_velocity", "at": "end", "within": 1}])"}}));
  Vector x = lab.problem.start;
  x.head(2) << -2, 3;
  const Vector u = Values({0});
  const double charge = 0.02 * 5 * 2;
  EXPECT_NEAR(lab.system.Step(0, x, u).cost, 0.02 + charge, 1e-12);
  EXPECT_FALSE(lab.simulator.guide_used());

  lab.system.FollowGuide();
  const System::Answer guided = lab.system.Step(0, x, u);
  EXPECT_NEAR(guided.cost, 0.02 * 6 * 9 / 2 + charge, 1e-12);
  EXPECT_EQ(guided.ending, Ending::kTerminated);
  EXPECT_EQ(lab.system.failure_cost(), 2);
  const Vector start = lab.problem.start;
  EXPECT_NEAR(lab.system.Linearize(start, u, 0, Differences::kCentred)[0].cost.q[0], -0.12, 1e-8);
  EXPECT_NEAR(lab.system.WithMargins(1).Step(0, start, u).cost, 0.06, 1e-12);
  lab.environment.Reset();
  EXPECT_NEAR(lab.environment.Step(u).cost, 0.02, 1e-12);

  lab.system.FollowGuide(false);
  EXPECT_NEAR(lab.system.Step(0, x, u).cost, 0.02 + charge, 1e-12);
  EXPECT_TRUE(lab.simulator.guide_used());
}

TEST(Guide, GivesASlopeToEveryAgentWithTheSystem) {
  const Task task = Needle({{"plan_budget", "1000"}});
  for (const char* agent : {"lqr", "ilqc", "sqp", "ilqc-mpc", "mppi", "cem"}) {
    const Result result = RunAgent(agent, task, {}, 20'000);
    EXPECT_TRUE(result.guided) << agent;
    EXPECT_LT(result.evaluation.cost, 2.5) << agent << "; doing nothing costs 3";
    EXPECT_GT(result.evaluation.cost, 0.6) << agent << "; it takes 0.7 s to get there";
  }
  const Result blind = RunAgent("ilqc", task, {{"guide", "ignore"}, {"restarts", "0"}}, 20'000);
  EXPECT_FALSE(blind.guided);
  EXPECT_NEAR(blind.evaluation.cost, 3, 1e-9);
  EXPECT_FALSE(RunAgent("ars", task, {}, 20'000).guided);
  EXPECT_FALSE(RunAgent("ilqc", OnModel(kPuck), {}, 20'000).guided);
}

TEST(Guide, AddsQuadraticChargesToGymnasiumsReward) {
  Lab lab(Builtin("InvertedPendulum-v5"));
  Vector x = lab.problem.start;
  x.head(4) << 0.3, 0.1, -0.5, 0.2;
  const Vector u = Values({0.4});
  EXPECT_EQ(lab.system.Step(0, x, u).cost, -1);
  lab.system.FollowGuide();
  const System::Answer guided = lab.system.Step(0, x, u);
  const double squares =
      guided.x.head(2).squaredNorm() + 0.1 * guided.x.segment(2, 2).squaredNorm() + u.squaredNorm();
  EXPECT_NEAR(guided.cost, -1 + squares / 2, 1e-12);
  x[1] = 0.3;
  EXPECT_EQ(lab.system.Step(0, x, u).ending, Ending::kTerminated);
  EXPECT_FALSE(Builtin("InvertedPendulum-v5@1").problem().has_guide);
}

TEST(Guide, LetsARegulatorBalanceGymnasiumsPendulums) {
  for (const char* name : {"InvertedPendulum-v5", "InvertedDoublePendulum-v5"}) {
    EXPECT_GT(ScoreOf(RunAgent("lqr", Builtin(name))), 0.95) << name;
    EXPECT_LT(ScoreOf(RunAgent("lqr", Builtin(name), {{"guide", "ignore"}})), 0.5) << name;
  }
}

TEST(Guide, IsChecked) {
  EXPECT_THAT(Complaint([] { Needle({{"guide", "[]"}}); }), testing::HasSubstr("at least one"));
  EXPECT_THAT(Complaint([] {
                Needle({{"guide", R"([{"residual": "control", "weight": 1, "during": [1, 2]}])"}});
              }),
              testing::HasSubstr("only if the cost does"));
}

}  // namespace
}  // namespace rollmark
