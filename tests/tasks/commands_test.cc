// Commands, observations, the residuals of moving bodies, randomisation and success, each beside a
// closed form or the engine's own function.
#include <numbers>

#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::HasSubstr;

/// A mass of 2 on a rail, in steps of 0.1 s.
Task Puck(Typed edits) {
  edits.insert({{"control_period", "0.1"}, {"duration", "2"}});
  return OnModel(R"(<mujoco><option timestep="0.1" gravity="0 0 0"/><worldbody>
    <body name="puck"><joint name="x" type="slide" axis="1 0 0"/><geom name="puck" size="0.1" mass="2"/></body>
    </worldbody><actuator><motor name="push" joint="x" ctrlrange="-8 8"/></actuator></mujoco>)",
                 edits);
}

PolicyPtr Constant(double control) { return std::make_shared<OpenLoopPolicy>(Values({control})); }

std::vector<Episode> Played(Lab& lab, int count, double control = 0) {
  return lab.environment.Rollouts(
      {.count = count, .policy = Everywhere(Constant(control)), .record = true});
}

constexpr const char* kTwoGroups =
    R"([{"ranges": {"to": [1, 3]}, "every": 0.8, "zero_share": 0.25}, {"ranges": {"pace": [-1, 1]}}])";

TEST(Commands, AreDrawnAsOftenAndAsWidelyAsTheFileSays) {
  Lab lab(Puck({{"commands", kTwoGroups}, {"noise", R"({"measurement": 0.1})"}}));
  constexpr int kCount = 2000;
  double zeros = 0;
  double sum = 0;
  for (const Episode& episode : Played(lab, kCount)) {
    const auto to = episode.states.row(2);
    for (int k = 1; k <= episode.steps; ++k) {
      ASSERT_TRUE(k % 8 == 0 ? to[k] != to[k - 1] || to[k] == 0 : to[k] == to[k - 1]) << k;
      ASSERT_EQ(episode.states(3, k), episode.states(3, 0));
    }
    ASSERT_TRUE(to[8] == 0 || (1 <= to[8] && to[8] <= 3));
    zeros += to[0] == 0 ? 1 : 0;
    sum += to[8];
    ASSERT_EQ(episode.observations(2, 9), to[9] - 2) << "as all else, it is observed from the goal";
  }
  EXPECT_NEAR(zeros / kCount, 0.25, 4 * std::sqrt(0.25 * 0.75 / kCount));
  EXPECT_NEAR(sum / kCount, 1.5, 4 / std::sqrt(kCount));
  EXPECT_TRUE((lab.Hold().states.row(2).array() == 2).all()) << "the System cannot know a new one";
}

TEST(Commands, AndTheLastControlAreInTheJacobians) {
  const Task task =
      Puck({{"commands", R"({"ranges": {"to": [1, 3]}})"},
            {"cost", R"([{"residual": "joint_position", "target": ["to"], "weight": 10},
                                       {"residual": "control_rate", "weight": 0.3}])"}});
  for (const Engine engine : {Engine::kMujoco, Engine::kSimd}) {
    Simulator simulator(task.world, engine);
    Meter meter(100);
    Vector x = task.problem().start;
    x.head(4) << 0.5, 0, 2.5, 1;
    const Stage stage =
        System(simulator, meter, Random()).Linearize(x, Values({3}), 0, Differences::kCentred)[0];
    EXPECT_TRUE(Close(stage.next.head(4), Values({0.515, 0.15, 2.5, 3}), 1e-12));
    EXPECT_TRUE(
        Close(stage.A, Rows({{1, 0.1, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 0}}), 1e-7));
    EXPECT_TRUE(Close(stage.B, Values({0.005, 0.05, 0, 1}), 1e-7));
    // 0.1 (5 (x - to)² + 0.15 ((u - last) / 0.1)²)
    EXPECT_NEAR(stage.cost.value, 2 + 6, 1e-9);
    EXPECT_TRUE(Close(stage.cost.q, Values({-2, 0, 2, -6}), 1e-7));
    EXPECT_TRUE(Close(stage.cost.r, Values({6}), 1e-7));
  }
}

TEST(Commands, StandStillInContinuousTime) {
  Lab lab(Puck({{"commands", kTwoGroups}}));
  const Stage rate = lab.system.LinearizeRate(0, lab.problem.start, Values({4}));
  EXPECT_TRUE(Close(rate.next, Values({0, 2, 0, 0}), 1e-12));
}

TEST(Commands, ScaleATargetThatRepeats) {
  const auto target_at = [](const char* scale, int step, double to, double pace) {
    Lab lab(Puck(
        {{"commands", kTwoGroups},
         {"cost", fmt::format(R"([{{"residual": "joint_position", "norm": "linear", "weight": -10,
                    "target": {{"times": [0, 0.2, 0.4], "values": [0, 2, 0], "repeat": true, "offset": 5, "scale": {}}}}}])",
                              scale)}}));
    Vector x = lab.problem.start;
    x.segment(2, 2) << to, pace;
    return lab.system.Step(step, x, Values({0})).cost;
  };
  EXPECT_NEAR(target_at(R"("pace")", 6, 3, -0.5), 4, 1e-9);
  EXPECT_NEAR(target_at(R"("pace")", 9, 3, 0.5), 5.5, 1e-9);
  const char* length = R"({"length_of": ["to", "pace"], "full_at": 1})";
  EXPECT_NEAR(target_at(length, 2, 0.3, -0.4), 6, 1e-9);
  EXPECT_NEAR(target_at(length, 2, 3, 1), 7, 1e-9);
}

TEST(Observation, HasWhatWasChosenWithItsScaleAndNoise) {
  Lab lab(Puck(
      {{"commands", kTwoGroups},
       {"observation",
        R"([{"residual": "body_position", "of": "puck", "components": 0, "target": "to", "scale": 3},
                  {"residual": "command", "of": "to"}, {"residual": "last_control"}, {"residual": "actuator_force"},
                  {"residual": "clock", "period": 0.8}, {"residual": "joint_velocity", "scale": -2, "noise": 0.1}])"}}));
  EXPECT_DOUBLE_EQ(lab.problem.cycle, 8);
  double squares = 0;
  for (const Episode& episode : Played(lab, 200, 4)) {
    EXPECT_EQ(episode.observations(2, 0), 0) << "before the first control comes the start's";
    for (int k = 1; k <= 20; ++k) {
      const Vector x = episode.states.col(k);
      const double phase = std::numbers::pi / 4 * k;
      ASSERT_TRUE(Close(episode.observations.col(k).head(6),
                        Values({3 * (x[0] - x[2]), x[2], 4, 4, std::sin(phase), std::cos(phase)}),
                        1e-12));
      squares += Square(episode.observations(6, k) + 2 * x[1]);
    }
  }
  EXPECT_NEAR(std::sqrt(squares / 4000), 0.2, 0.01);
}

TEST(Observation, OfAClockThatDoesNotCoverTheCostIsNoCycle) {
  const auto cycle = [](const char* times) {
    return Puck({{"observation", R"([{"residual": "clock", "period": 0.8}])"},
                 {"cost", fmt::format(R"([{{"residual": "joint_position", "weight": 1,
                   "target": {{"times": {}, "values": [0, 1], "repeat": true}}}}])",
                                      times)}})
        .problem()
        .cycle;
  };
  EXPECT_DOUBLE_EQ(cycle("[0, 0.4]"), 8);
  EXPECT_EQ(cycle("[0, 0.6]"), 0);
}

TEST(Residuals, OfBodiesAndFeetAreTheEngines) {
  const Task task = OnModel(
      R"(<mujoco><asset><mesh name="rock" vertex="0 0 0 .1 0 0 0 .2 0 0 0 .3 .01 .01 .01"/></asset>
    <worldbody><geom name="floor" type="plane" size="9 9 1" pos="0 0 -0.3"/>
    <body pos="0 0 0.5"><freejoint/><geom size="0.1"/>
      <body name="shin" pos="0.3 0.1 0" euler="10 20 30"><joint name="knee" axis="1 2 3"/>
        <geom size="0.05" pos="0.1 0 0" name="a"/><geom type="capsule" size="0.02 0.1" pos="0 .1 0" name="b"/>
        <geom type="cylinder" size="0.04 0.1" name="c"/><geom type="ellipsoid" size="0.02 0.1 0.05" name="d"/>
        <geom type="box" size="0.02 0.1 0.04" name="e"/><geom type="mesh" mesh="rock" name="f"/></body></body></worldbody>
    <actuator><motor joint="knee" gear="2"/></actuator></mujoco>)",
      {{"start", R"({"qpos_noise": [1, 1, 0.05, 2, 2, 2, 2], "qvel_noise": 2})"},
       {"cost", R"([{"residual": "body_velocity", "of": "shin", "target": 0, "weight": 1},
         {"residual": "body_angular_velocity", "of": "shin", "target": 0, "weight": 1},
         {"residual": "gravity", "of": "shin", "target": 0, "weight": 1}, {"residual": "power", "target": 0, "weight": 1},
         {"residual": "foot_height", "of": ["a", "b", "c", "d", "e", "f", "shin"], "target": 0, "weight": 1},
         {"residual": "foot_contact", "of": "a", "clearance": 2, "target": 0, "weight": 1},
         {"residual": "foot_slip", "of": "a", "clearance": 2, "target": 0, "weight": 1}])"}});
  const mjModel* m = task.robot.model.get();
  const DataPtr d = MakeData(*m);
  Simulator simulator(task.world);
  for (int episode = 0; episode < 10; ++episode) {
    const Audit audit = Play(simulator, {.policy = Constant(0.7)}, TestSet(task), episode, 1).audit;
    mj_setState(m, d.get(), audit.states.data(), mjSTATE_QPOS | mjSTATE_QVEL);
    mj_forward(m, d.get());
    Vector local(6);
    mj_objectVelocity(m, d.get(), mjOBJ_XBODY, 2, local.data(), 1);
    Vector expected(20);
    expected.head(10) << local.tail(3), local.head(3), -Vector::Map(d->xmat + 24, 3),
        0.7 * 2 * d->qvel[6];
    for (int i = 0; i < 6; ++i)
      expected[10 + i] = mj_geomDistance(m, d.get(), 0, 2 + i, 10, nullptr);
    expected[16] = expected.segment(10, 6).minCoeff();
    const double nearness = 1 - expected[10] / 2;
    expected[17] = 3 * nearness * nearness - 2 * nearness * nearness * nearness;
    Eigen::Matrix<double, 3, 7, Eigen::RowMajor> jacobian;
    const Vector sole = Vector::Map(d->geom_xpos + 6, 3) - Values({0, 0, 0.05});
    mj_jac(m, d.get(), jacobian.data(), nullptr, sole.data(), 2);
    for (int i = 0; i < 2; ++i)
      expected[18 + i] = expected[17] * mju_dot(jacobian.row(i).data(), d->qvel, 7);
    EXPECT_TRUE(Close(audit.residuals.col(0), expected, 1e-7)) << episode;
  }
}

TEST(SaturatingNorm, HasItsTrueSlopeAndAParabolaAboveIt) {
  const Objective objective({{.norm = Norm::kSaturating, .weight = Values({3}), .smoothing = 0.5}},
                            1, 10);
  const auto cost = [&](double r) { return objective.Cost(0, Values({r})); };
  for (const double r : {-1.0, 0.0, 0.2, 0.9}) {
    EXPECT_NEAR(cost(r), 3 * (1 - std::exp(-4 * r * r)), 1e-14);
    Stage stage;
    objective.Expand(0, Values({r}), Rows({{1}}), Rows({{0}}), stage);
    EXPECT_NEAR(stage.cost.q[0], (cost(r + 1e-6) - cost(r - 1e-6)) / 2e-6, 1e-8);
    for (const double step : {-2.0, -0.3, 0.1, 1.0})
      EXPECT_GE(cost(r) + stage.cost.q[0] * step + stage.cost.Q(0, 0) * step * step / 2 + 1e-12,
                cost(r + step));
  }
}

TEST(Randomize, VariesMassAndStrengthByEpisodeButNotInTheSystem) {
  for (const auto& [ranges, least, most] : {std::tuple{R"({"mass": {"puck": [2, 4]}})", 0.05, 0.1},
                                            {R"({"strength": [0.5, 2]})", 0.1, 0.4}}) {
    Lab lab(Puck({{"randomize", ranges}}));
    Vector gains(300);
    Index i = 0;
    for (const Episode& episode : Played(lab, 300, 4)) {
      gains[i++] = episode.states(1, 1);
      ASSERT_NEAR(episode.states(1, 20), 20 * episode.states(1, 1), 1e-12)
          << "one draw per episode";
    }
    EXPECT_NEAR(gains.minCoeff(), 1.02 * least, 0.02 * least);
    EXPECT_NEAR(gains.maxCoeff(), 0.98 * most, 0.02 * most);
    EXPECT_DOUBLE_EQ(lab.system.Step(0, lab.problem.start, Values({4})).x[1], 0.2);
  }
}

TEST(Randomize, BrakesASledByItsFriction) {
  Lab lab(OnModel(
      R"(<mujoco><option cone="elliptic"/><worldbody><geom type="plane" size="9 9 1" friction="0.4"/>
    <body pos="0 0 0.1"><joint name="x" type="slide" axis="1 0 0"/><joint type="slide"/><geom size="0.1" friction="0.4"/></body>
    </worldbody><actuator><motor joint="x"/></actuator></mujoco>)",
      {{"duration", "1"},
       {"start", R"({"qvel": [3, 0]})"},
       {"randomize", R"({"friction": [0.5, 0.5]})"}}));
  EXPECT_NEAR(Played(lab, 1)[0].states(2, 50), 3 - 0.2 * 9.81, 0.05);
}

TEST(Randomize, RaisesAJointsLimitOnEffortWithTheStrength) {
  Lab lab(OnModel(
      R"(<mujoco><option gravity="0 0 0"/><worldbody><body><joint name="x" type="slide" actuatorfrcrange="-3 3"/>
    <geom size="0.1" mass="1"/></body></worldbody><actuator><motor joint="x"/></actuator></mujoco>)",
      {{"randomize", R"({"strength": [2, 2]})"}}));
  EXPECT_NEAR(Played(lab, 1, 5)[0].states(1, 1), 6 * 0.02, 1e-12);
}

TEST(Commands, DoNotDependOnTheOrderOfTheirKeys) {
  const Task task = Puck({{"commands", R"({"ranges": {"b": [4, 6], "a": [0, 2]}})"}});
  EXPECT_THAT(task.commands, testing::ElementsAre("a", "b"));
  EXPECT_EQ(task.problem().start.segment(2, 2), Values({1, 5}));
}

TEST(Commands, LieInTheRegionEvenIfTheyAreZero) {
  const Task task = Puck({{"commands", R"({"ranges": {"a": [5, 7]}, "zero_share": 0.5})"},
                          {"region", R"({"qpos": [-1, 1], "qvel": [-1, 1]})"}});
  EXPECT_EQ(task.problem().region.value().low[2], -6);
}

TEST(LastControl, IsNothingForContinuousTime) {
  const Task task = Puck({{"cost", R"([{"residual": "control_rate", "weight": 1}])"},
                          {"region", R"({"qpos": [-1, 1], "qvel": [-1, 1]})"}});
  EXPECT_EQ(RunAgent("hjb", task, {}, 20'000).status, Status::kNotApplicable);
}

TEST(Poses, StandOnAnyFloorAndHoldAnyServo) {
  const Task task = OnModel(
      R"(<mujoco><worldbody><body pos="0 0 -0.5"><geom name="floor" type="plane" size="1 1 1" pos="0 0 0.1"/></body>
    <body><freejoint/><geom size="0.1"/><body><joint name="leg" type="slide"/>
    <geom name="foot" size="0.05" pos="0 0 -0.4" contype="0" conaffinity="0"/></body></body></worldbody>
    <contact><pair geom1="floor" geom2="foot"/></contact>
    <actuator><position joint="leg" kp="100" gear="2" timeconst="0.3"/></actuator></mujoco>)",
      {{"start", R"({"qpos": [0, 0, 9, 1, 0, 0, 0, 0.1], "on_floor": true, "ctrl": "hold"})"}});
  const Problem& problem = task.problem();
  EXPECT_NEAR(problem.start[2], -0.4 + 0.05 + 0.4 - 0.1, 1e-12);
  EXPECT_DOUBLE_EQ(problem.start_control[0], 0.2);
  EXPECT_DOUBLE_EQ(problem.start[8 + 7], 0.2) << "the filter's activation";
}

TEST(ControlRange, LiesRoundTheGoalsAndInsideTheActuators) {
  const Task task =
      Puck({{"start", R"({"ctrl": [6]})"}, {"goal", R"({"ctrl": [7]})"}, {"control_range", "2"}});
  EXPECT_EQ(task.problem().control_low[0], 5);
  EXPECT_EQ(task.problem().control_high[0], 8);
}

TEST(Success, IsMetAtTheEndOrInTheMeanByEpisodesThatLast) {
  // Under a force of 2 the speed is 0.1 k, and so 0.95 in the mean and 2 at the end.
  const auto judged = [](const std::string& condition, Typed more = {}) {
    more["success"] = R"([{"residual": "joint_velocity", )" + condition + "}]";
    const Task task = Puck(more);
    Simulator simulator(task.world);
    const Evaluation evaluation = Evaluate(simulator, {.policy = Constant(2)}, TestSet(task));
    return std::pair(evaluation.success.value(), evaluation.conditions.at(0).second);
  };
  const auto is = [](double success, double measure) {
    return testing::Pair(success, testing::DoubleNear(measure, 1e-12));
  };
  EXPECT_THAT(judged(R"("at": "mean", "within": 1)"), is(1, 0.95));
  EXPECT_THAT(judged(R"("at": "end", "within": 1)"), is(0, 2));
  EXPECT_THAT(judged(R"("at": "mean", "within": 0.4, "target": 1)"), is(0, 0.5));
  EXPECT_THAT(judged(R"("at": "mean", "min": 1.5, "during": [1, 2])"), is(0, 0.05));
  EXPECT_THAT(judged(R"("at": "end", "min": 1.5, "max": 2.5)"), is(1, 0));
  EXPECT_THAT(judged(R"("at": "mean", "within": 1)",
                     {{"terminate", R"([{"residual": "joint_velocity", "max": 0.95}])"},
                      {"failure_cost", "1"}}),
              is(0, 0.5));
}

TEST(NewKeys, NameWhatIsWrongWithThem) {
  const std::string commands = R"({"ranges": {"speed": [0, 1]}})";
  const auto term = [](const char* rest) { return fmt::format(R"([{{"weight": 1, {}}}])", rest); };
  for (const auto& [key, value, message] : std::vector<std::array<std::string, 3>>{
           {"commands", R"({"ranges": {"a": [1, 0]}})",
            "commands.ranges.a: low must not exceed high"},
           {"commands", R"({"range": {}})", "ranges"},
           {"commands", R"({"ranges": {"goal": [0, 1]}})", "'goal' is taken"},
           {"commands", R"({"ranges": {"a": [0, 1]}, "every": 0.15})",
            "commands.every: must be a whole multiple"},
           {"cost", term(R"("residual": "joint_velocity", "target": ["sped"])"), "speed"},
           {"cost", term(R"("residual": "body_orientation", "target": "speed")"), "rotation"},
           {"cost", term(R"("residual": "gravity", "components": [3])"), "components[0]"},
           {"cost", term(R"("residual": "gravity", "norm": "saturating")"), "width"},
           {"cost", term(R"("residual": "gravity", "clearance": 1)"), "foot_contact"},
           {"cost", term(R"("residual": "foot_height", "of": "world")"), "no shape"},
           {"cost", term(R"("residual": "foot_height", "of": "pack")"), "puck"},
           {"observation", R"([{"residual": "control"}])", "last_control"},
           {"observation", R"([{"residual": "clock"}])", "period"},
           {"observation", R"([{"residual": "clock", "period": 0.1}])", "two control periods"},
           {"observation", "[]", "at least one"},
           {"randomize", R"({"mass": {"pack": [1, 2]}})", "puck"},
           {"randomize", R"({"friction": [0, 2]})", "randomize.friction[0]"},
           {"randomize", R"({"strength": 0.1})", "[low, high]"},
           {"control_range", "0", "above 0"},
           {"success", R"([{"residual": "gravity", "at": "end"}])", "within"},
           {"success", R"([{"residual": "power", "at": "end", "max": 1}])",
            "depends on the control"},
           {"servos", R"({"stiffness": 1, "damping": 0})", "`motors`"},
           {"start", R"({"on_floor": true})", "free joint"},
           {"start", R"({"ctrl": "hold"})", "no position servo"}}) {
    Typed edits = {{"commands", commands}};
    edits[key] = value;
    EXPECT_THAT(Complaint([&] { Puck(edits); }),
                testing::AllOf(HasSubstr(key), HasSubstr(message)));
  }
}

}  // namespace
}  // namespace rollmark
