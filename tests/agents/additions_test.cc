// What the baselines add to their textbook forms, each beside an answer that is got another way.
#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/neural/replay.h"
#include "rollmark/agents/planning/local_regulator.h"
#include "rollmark/agents/policies/audition.h"
#include "rollmark/agents/policies/last_audition.h"
#include "rollmark/agents/search/gain_units.h"
#include "rollmark/framework/objective.h"
#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

TEST(Margins, GrowFromHalfTheRoomToThePriceOnTheBound) {
  const Objective hard({{.name = "fall",
                         .size = 1,
                         .norm = Norm::kTermination,
                         .low = Values({0}),
                         .high = Values({10})}},
                       0.1, 10, 5);
  // From 2, the nearer bound is 2 away, so the margins are 1 wide.
  const Objective smooth = hard.WithMargins(Rows({{3, 2}}), 0.5, 8);
  for (const auto& [r, cost] :
       {std::pair{5.0, 0.0}, {1, 0}, {0.5, 2}, {0, 8}, {-1, 32}, {9.5, 2}}) {
    EXPECT_DOUBLE_EQ(smooth.Cost(0, Values({r})), cost) << r;
    EXPECT_EQ(hard.Cost(0, Values({r})), 0) << r;
    EXPECT_FALSE(smooth.Terminates(0, Values({r}))) << r;
  }
  EXPECT_TRUE(hard.Terminates(0, Values({-1})));
  Stage stage;
  smooth.Expand(0, Values({0.5}), Rows({{1}}), Rows({{0}}), stage);
  EXPECT_DOUBLE_EQ(stage.cost.q[0], -8);
  EXPECT_DOUBLE_EQ(stage.cost.Q(0, 0), 16);
}

TEST(Ars, MeasuresTheBonusForStayingAlive) {
  const auto shift = [](const char* task) {
    return std::get<double>(RunAgent("ars", Builtin(task), {}, 30'000).options.at("shift"));
  };
  EXPECT_NEAR(shift("Hopper-v5"), 1, 0.03) << "Gymnasium's healthy_reward";
  EXPECT_EQ(shift("Swimmer-v5"), 0);
}

TEST(LearnedLaw, LetsAPlannerBalanceWhatItDropsAlone) {
  Task task = Builtin("InvertedPendulum-v5");
  task.episodes = 1;
  task.world.problem.plan_budget = 400;
  const Result result = RunAgent("mppi", task, {{"guide", "ignore"}}, 300'000);
  EXPECT_EQ(Reported<std::string>(result, "regulator"), "a learned law");
  EXPECT_EQ(result.evaluation.cost, -1000);
  EXPECT_GT(
      RunAgent("mppi", task, {{"guide", "ignore"}, {"law", "false"}}, 300'000).evaluation.cost,
      -500);
}

/// A free mass that starts at 0, and is to go to `goal`.
Task Slider(const char* goal, const char* endings) {
  return OnModel(
      R"(<mujoco><option timestep="0.1"/><worldbody><body><joint name="x" type="slide" axis="1 0 0"/>
    <geom size="0.1" mass="1"/></body></worldbody><actuator><motor joint="x" ctrlrange="-8 8"/></actuator></mujoco>)",
      {{"control_period", "0.1"},
       {"duration", "3"},
       {"plan_budget", "1000"},
       {"start", R"({"qpos": [0]})"},
       {"goal", goal},
       {"terminate", endings},
       {"failure_cost", "5"},
       {"cost",
        R"([{"residual": "joint_position", "weight": 10}, {"residual": "control", "weight": 0.01}])"}});
}

TEST(Margins, LeaveAGoalNearABoundInReach) {
  const Task task = Slider(R"({"qpos": [0.8]})", R"([{"residual": "joint_position", "max": 1}])");
  const double optimum = RunAgent("ilqc", task, {{"margin", "0"}}, 20'000).evaluation.cost;
  for (const char* agent : {"ilqc", "sqp", "mppi"})
    EXPECT_NEAR(RunAgent(agent, task, {}, 20'000).evaluation.cost, optimum, 0.02 * optimum)
        << agent;
}

TEST(Margins, KeepAnEndingThatTheStartHasNoRoomFor) {
  const Task task =
      Slider(R"({"qpos": [0]})", R"([{"residual": "joint_position", "min": 0.3, "during": [1.5, 3]},
    {"residual": "joint_velocity", "min": -50, "max": 50}])");
  for (const char* agent : {"mppi", "cem"}) {
    const Result result = RunAgent(agent, task, {}, 20'000);
    ASSERT_EQ(result.status, Status::kOk) << result.reason;
    EXPECT_LT(result.evaluation.cost, NullCost(task) / 20) << agent;
  }
}

// The reward is 1 for each step alive, and so has no slope anywhere.
TEST(Margins, LetAPlannerSeeAFallComing) {
  const Task task = Builtin("InvertedPendulum-v5@1");
  const auto steps_alive = [&](const char* margin) {  // Samples would see some falls too.
    return -RunAgent(
                "ilqc-mpc", task,
                {{"horizon", "15"}, {"pretrain", "false"}, {"samples", "0"}, {"margin", margin}})
                .evaluation.cost;
  };
  EXPECT_GT(steps_alive("10"), 3 * steps_alive("0"));
}

TEST(Margins, LeaveTrackingGainsWhereControlsAreFree) {
  for (const char* agent : {"sqp", "tvlqr"}) {
    const Result result =
        RunAgent(agent, Builtin("InvertedPendulum-v5"), {{"guide", "ignore"}}, 400'000, 100);
    EXPECT_EQ(result.status, Status::kOk) << agent << ": " << result.reason;
  }
}

TEST(IlqcMpc, LeavesAPlanWithoutSlopeBySampling) {
  const Task hanging = Reference(
      "weak-pendulum", {{"start", R"({"qpos": [3.141592653589793]})"}, {"anchors", "null"}});
  const auto cost = [&](const char* samples) {
    return RunAgent("ilqc-mpc", hanging, {{"pretrain", "false"}, {"samples", samples}})
        .evaluation.cost;
  };
  EXPECT_LT(cost("16"), 0.9 * cost("0"));
}

TEST(LocalRegulator, HoldsEverywhereOnALinearTaskAndOnlyNearTheTopOfASwing) {
  Lab linear(Builtin("double-integrator"), 100'000, Options(OperatingPointOptions()));
  const std::optional<LocalRegulator> global = LocalRegulator::Find(linear.session);
  ASSERT_TRUE(global.has_value());
  EXPECT_EQ(global.value_or(LocalRegulator()).basin(), kInfinity);

  Lab swing(Reference("weak-pendulum"), 1'000'000, Options(OperatingPointOptions()));
  const LocalRegulator local = LocalRegulator::Find(swing.session).value_or(LocalRegulator());
  ASSERT_GT(local.basin(), 0);
  const auto value = [&](double angle) {
    Vector delta(2);
    local.Deviate(swing.problem.space.Add(swing.problem.goal, Values({angle, 0})), delta);
    return local.Value(delta);
  };
  EXPECT_LT(value(0.05), local.basin());
  EXPECT_GT(value(kPi / 2), local.basin()) << "the motor is too weak to lift it from there";
  EXPECT_NEAR(value(0.05 + 2 * kPi), value(0.05), 1e-9);
}

TEST(Planners, BalanceAPoleOnlyWithTheRegulator) {
  const Task task = OnModel(
      R"(<mujoco><option timestep="0.02"/><worldbody><body><joint name="cart" type="slide" axis="1 0 0"/><geom size="0.1" mass="1" contype="0"/>
    <body><joint axis="0 1 0"/><geom type="capsule" fromto="0 0 0 0 0 0.6" size="0.02" mass="0.1" contype="0"/></body></body></worldbody>
    <actuator><motor joint="cart" ctrlrange="-10 10"/></actuator></mujoco>)",
      {{"duration", "3"},
       {"plan_budget", "1000"},
       {"start", R"({"qpos": [0.3, 0.1]})"},
       {"cost",
        R"([{"residual": "joint_position", "weight": 5}, {"residual": "control", "weight": 0.02}])"}});
  const double optimum = RunAgent("lqr", task).evaluation.cost;
  for (const char* agent : {"mppi", "cem"}) {
    EXPECT_LT(RunAgent(agent, task, {}, 50'000).evaluation.cost, 1.1 * optimum) << agent;
    EXPECT_GT(RunAgent(agent, task, {{"regulator", "false"}}, 50'000).evaluation.cost, 2 * optimum)
        << agent;
  }
}

TEST(Audition, RationsAPlannerAndReplacesOneThatDoesHarm) {
  class Greedy final : public Policy {
   public:
    explicit Greedy(int64_t& offered) : offered_(offered) {}
    void Act(const Moment& now, VectorOut u) const override {
      offered_ = std::max(offered_, now.system->remaining());
      u.setConstant(100);
    }

   private:
    int64_t& offered_;
  };
  int64_t offered = 0;
  const Agent agent = WithLastAudition(
      {.name = "greedy", .track = Track::kPlanning, .train = [&](Session& session) {
         session.HandIn(std::make_shared<Greedy>(offered));
       }});
  const Task task = Reference("two-masses", {{"plan_budget", "50"}});
  const Result result = rollmark::Run(agent, task, {.budget = 100'000});
  EXPECT_EQ(Reported<std::string>(result, "audition"), "nothing beat the null policy");
  EXPECT_EQ(offered, 50);
  EXPECT_EQ(ActionOf(*result.policy, task.problem(), task.problem().start),
            task.problem().start_control);
}

TEST(Planners, ShortenTheHorizonForManyIterations) {
  const Result result = RunAgent("cem", Reference("weak-pendulum", {{"plan_budget", "400"}}),
                                 {{"iterations", "10"}}, 100);
  EXPECT_EQ(result.status, Status::kOk) << result.reason;
}

TEST(Audition, GivesWayToAnAgentThatNeedsTheWholeBudget) {
  const Result result = RunAgent("value-iteration", Reference("weak-pendulum"),
                                 {{"points", "51"}, {"levels", "15"}}, 40'000);
  EXPECT_EQ(result.status, Status::kOk) << result.reason;
  EXPECT_GE(result.steps, 51 * 51 * 15);
}

TEST(Audition, ComparesTheEpisodesThatBothSurvive) {
  EXPECT_TRUE(SurelyLower(Values({1, 1, kInfinity}), Values({5, 5, kInfinity})));
  EXPECT_FALSE(SurelyLower(Values({5, 5, kInfinity}), Values({1, 1, kInfinity})));
  EXPECT_FALSE(SurelyLower(Values({1, 1, kInfinity}), Values({5, 5, 5})));
}

TEST(GainUnits, GiveEveryGainTheSameEffect) {
  Lab lab(Reference("two-masses"), 0, Options({GainUnits::Declare()}));
  const auto features =
      std::make_shared<Features>(lab.problem, Features::Shape{.feedforward = 1, .gains = 1});
  const Vector deviation = Values({0.01, -2, 40, 0});
  Episode episode;
  episode.steps = 3;
  episode.states = lab.problem.space.Add(lab.problem.goal, deviation).replicate(1, 4);
  episode.states.col(2) *= 100;  // Outside the window.
  GainUnits units(lab.session, features);
  units.Count({episode}, 2);
  Vector scratch(4);
  Vector phi(5);
  features->Evaluate(0, episode.states.col(0), Vector(), scratch, phi);
  EXPECT_TRUE(Close(phi.cwiseProduct(units.of_features()), Values({1, 1, -1, 1, 0}), 1e-9));
}

TEST(Replay, SumsTheRewardsOfASpanUpToTheEnding) {
  const Problem problem{.observation_size = 1,
                        .control_low = Values({-1}),
                        .control_high = Values({1}),
                        .horizon = 10};
  Episode piece;
  piece.steps = 3;
  piece.observations = Rows({{0, 1, 2, 3}});
  piece.notes = Rows({{7, 8, 9}});
  piece.costs = Values({1, 2, 4});
  piece.final_cost = 16;
  piece.ending = Ending::kTerminated;
  Replay replay(NetworkInput(problem), 1, 10, 2, 0.5);
  replay.Add({piece}, 10);
  Random random;
  MatrixF drawn;
  replay.Draw(30, random, drawn);
  // s, a, s', r and c of each.
  const Matrix expected =
      Rows({{0, 7, 2, -20, 0.5}, {1, 8, 3, -120, 0}, {2, 9, 3, -200, 0}}).transpose();
  for (const auto& column : drawn.colwise())
    EXPECT_EQ(Vector(column.cast<double>()), expected.col(std::lrint(column[0])));
}

TEST(RunningMoments, WeighFadedSamplesLess) {
  RunningMoments faded(1);
  RunningMoments repeated(1);
  for (const double value : {1, 1, 3, 3}) faded.Add(Values({value}));
  faded.Fade(0.5);
  faded.Add(Values({8}));
  for (const double value : {1, 3, 8}) repeated.Add(Values({value}));
  EXPECT_DOUBLE_EQ(faded.mean()[0], repeated.mean()[0]);
  EXPECT_DOUBLE_EQ(faded.Variance()[0], repeated.Variance()[0]);
}

}  // namespace
}  // namespace rollmark
