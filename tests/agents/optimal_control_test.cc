#include "rollmark/agents/numerics/newton.h"
#include "rollmark/agents/numerics/riccati.h"
#include "rollmark/agents/numerics/stage_qp.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"
#include "rollmark/agents/trajectory/sqp.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::HasSubstr;

double Ratio(const Result& result, const std::string& task, const char* answer) {
  return result.evaluation.cost / Answers(task)[answer].Number();
}

TEST(Lqr, CostsWhatSciPysGainCosts) {
  for (const char* name : {"two-masses", "drone-recover"}) {
    EXPECT_NEAR(Ratio(RunAgent("lqr", Reference(name)), name, "lqr_cost"), 1, 1e-4);
  }
  EXPECT_NEAR(Ratio(RunAgent("lqr", Reference("two-masses"), {{"finite_horizon", "true"}}),
                    "two-masses", "best_cost"),
              1, 1e-9);
  EXPECT_NEAR(Ratio(RunAgent("lqr", Reference("two-masses"), {{"time", "continuous"}}),
                    "two-masses", "lqr_cost"),
              1, 0.01);
}

TEST(Lqr, FindsItsOwnEquilibriumControl) {
  const Result result =
      RunAgent("lqr", Reference("drone-recover", {{"goal", R"({"qpos": [0, 0, 1, 1, 0, 0, 0]})"}}));
  EXPECT_THAT(Reported<std::vector<double>>(result, "equilibrium_control"),
              testing::Each(testing::DoubleNear(0.8 * 9.81 / 4, 1e-6)));
  EXPECT_GE(ScoreOf(RunAgent("lqr", Reference("arm-reach"))), 0.9)
      << "and the pose that puts the tip on its target";
}

TEST(Lqr, TakesAFreeRootAndRefusesWhatCannotBeStabilised) {
  const auto beside_a_slider = [](const std::string& body) {
    return OnModel(
        R"(<mujoco><worldbody><geom type="plane" size="9 9 1"/><body pos="3 0 1"><joint name="x" type="slide" axis="1 0 0"/>
        <geom size="0.1" mass="1"/></body>)" +
            body + R"(</worldbody><actuator><motor joint="x"/></actuator></mujoco>)",
        {{"cost",
          R"([{"residual": "joint_position", "weight": 4}, {"residual": "control", "weight": 1}])"}});
  };
  const Task resting = beside_a_slider(
      R"(<body pos="0 0 0.0999"><freejoint/><geom type="box" size=".1 .1 .1"/></body>)");
  const Result result = RunAgent("lqr", resting);
  ASSERT_EQ(result.status, Status::kOk) << result.reason;
  EXPECT_TRUE(Reported<bool>(result, "marginal_modes"));
  EXPECT_NEAR(ActionOf(*result.policy, resting.problem(), Values({1}))[0], -2, 0.05)
      << "the slider's gain is sqrt(Q / R)";

  const Result refused = RunAgent(
      "lqr",
      beside_a_slider(
          R"(<body pos="0 0 1"><joint axis="0 1 0"/><geom pos="0 0 1" size="0.1"/></body>)"));
  EXPECT_EQ(refused.status, Status::kNotApplicable);
  EXPECT_THAT(refused.reason, HasSubstr("unstable mode"));
}

TEST(Lqg, SampledCostMatchesThePrediction) {
  for (const char* name : {"double-integrator", "noisy-point-mass", "measured-point-mass"}) {
    Lab lab(Builtin(name));
    const Result result = RunAgent("lqg", lab.task);
    Eigen::ArrayXd costs(4000);
    Index i = 0;
    for (const Episode& episode :
         lab.environment.Rollouts({.count = 4000, .policy = Everywhere(result.policy)}))
      costs[i++] = episode.cost;
    const double error = std::sqrt((costs - costs.mean()).square().mean() / 4000);
    EXPECT_NEAR(costs.mean(), Reported<double>(result, "predicted_cost"), 4 * error) << name;
  }
}

TEST(Lqg, IsTheReferenceOfTheExactSuiteAndBeatsLqrOnNoisySensors) {
  for (const char* name :
       {"double-integrator", "spring-chain", "noisy-point-mass", "measured-point-mass"}) {
    EXPECT_NEAR(ScoreOf(RunAgent("lqg", Builtin(name))), 1, 1e-8) << name;
  }
  EXPECT_LT(ScoreOf(RunAgent("lqr", Builtin("measured-point-mass"))), 0.5);
}

TEST(Lqg, NoticesPushes) {
  const Task task = Reference("two-masses", {{"noise", R"({"measurement": 0.001})"},
                                             {"pushes", R"({"every": 0.5, "qvel": 1})"}});
  EXPECT_LT(RunAgent("lqg", task).evaluation.cost,
            1.01 * Yardstick(RunAgent("lqr", task), task, 2));
}

TEST(Tvlqr, TracksAReferenceThatOpenLoopLoses) {
  // From hanging, a fixed push is the reference; the episodes start off it.
  Lab lab(Reference("weak-pendulum",
                    {{"start", R"({"qpos": [3], "qpos_noise": 0.2})"}, {"duration", "3"}}));
  const Result result = RunAgent("tvlqr", lab.task, {{"controls", "0.5"}});
  const auto open_loop = std::make_shared<OpenLoopPolicy>(Values({0.5}));
  const Vector end = lab.system.Rollout(open_loop, {.x = lab.problem.start}, 60).states.col(60);
  const auto miss = [&](const PolicyPtr& policy) {
    const Episode episode = lab.environment.Rollouts(
        {.policy = Everywhere(policy), .seed = [](int /*i*/) { return 0; }, .record = true})[0];
    return lab.problem.space.Difference(episode.states.col(60), end).norm();
  };
  ASSERT_LT(miss(open_loop), kInfinity);
  EXPECT_LT(miss(result.policy), 0.02 * miss(open_loop));
  EXPECT_GE(ScoreOf(RunAgent("tvlqr", Reference("drone-recover"))), 0.99);
}

TEST(Ilqc, OneIterationOnAnLqProblemGivesTheLqrGains) {
  Lab lab(Reference("two-masses"));
  const Plan plan = SolveIlqc(lab.system, lab.Hold(), 200,
                              {.iterations = 1, .differences = Differences::kCentred})
                        .plan;
  const Node answers = Answers("two-masses");
  const LqProblem lq{ToMatrix(answers["A"]), ToMatrix(answers["B"]),
                     0.02 * Values({10, 10, 0.1, 0.1}).asDiagonal(), Rows({{0.001}})};
  const auto exact = FiniteHorizonLqr([&](int /*k*/) -> const LqProblem& { return lq; }, 200,
                                      Values({5, 5, 0, 0}).asDiagonal());
  for (const int k : {0, 100, 199}) EXPECT_TRUE(Close(plan.gains[k], exact[k].K, 1e-6));
  EXPECT_NEAR(plan.trajectory.cost, answers["best_cost"].Number(), 1e-9);
}

// The search ends at the corner of a servo's force limit, where it takes heavily regularised steps.
TEST(Ilqc, KeepsItsFeedbackWhenTheSearchEndsRegularised) {
  const Task task = Builtin("panda-figure-eight@1");
  const Result result = RunAgent("ilqc", task, {{"restarts", "0"}});
  ASSERT_EQ(Reported<std::string>(result, "stop"), "no step lowers the cost");
  EXPECT_NEAR(result.evaluation.cost / Yardstick(RunAgent("tvlqr", task), task, 2), 1, 1e-6);
}

// At the walker's goal, rounding runs away with a Riccati recursion of 1,000 steps.
TEST(Ilqc, NeedsNoRegulatorForItsGuess) {
  const Task task = Builtin("dmc-walker-stand");
  const auto train = [&](const std::string& agent) {
    return rollmark::Run(FindAgent(agent), task, {.budget = 100'000, .train_only = true});
  };
  const Result refused = train("lqg");
  EXPECT_EQ(refused.status, Status::kNotApplicable);
  EXPECT_THAT(refused.reason, HasSubstr("not positive definite"));
  for (const char* agent : {"ilqc", "tvlqr", "sqp"}) {
    const Result result = train(agent);
    EXPECT_EQ(result.status, Status::kOk) << agent << ": " << result.reason;
  }
}

TEST(Ilqc, RestartsSwingTheWeakPendulumUp) {
  const Result result = RunAgent("ilqc", Reference("weak-pendulum"));
  EXPECT_GE(ScoreOf(result), 0.5);
  const auto costs = Reported<std::vector<double>>(result, "cost_per_iteration");
  EXPECT_TRUE(std::is_sorted(costs.rbegin(), costs.rend()));
}

TEST(Ilqc, StartsFromTheGuessItIsGiven) {
  Lab lab(Reference("weak-pendulum"));
  const Result result = rollmark::Run(
      FindAgent("ilqc"), lab.task,
      {.options = {{"controls", "1.5"}, {"restarts", "0"}}, .engine = Engine::kMujoco});
  EXPECT_EQ(
      Reported<std::vector<double>>(result, "cost_per_iteration")[0],
      lab.system
          .Rollout(std::make_shared<OpenLoopPolicy>(Values({1.5})), {.x = lab.problem.start}, 120)
          .cost);
  EXPECT_THROW(RunAgent("ilqc", Reference("arm-reach"), {{"controls", "1,2"}}), InputError);
}

TEST(Optimisers, ReachTheBestKnownCosts) {
  for (const char* agent : {"ilqc", "sqp"}) {
    for (const char* name : {"two-masses", "drone-recover", "arm-reach"}) {
      const Result result = RunAgent(agent, Reference(name), {{"restarts", "0"}});
      EXPECT_NEAR(Ratio(result, name, "best_cost"), 1, 1e-4) << agent << " on " << name;
      EXPECT_EQ(Reported<std::string>(result, "stop"), "converged") << agent << " on " << name;
    }
  }
}

TEST(Sqp, TakesOneStepOnAQuadratic) {
  Lab lab(Reference("two-masses"));
  const SqpSummary summary = SolveSqp(lab.system, lab.Hold(), {});
  EXPECT_EQ(summary.costs.size(), 2);
  EXPECT_LT(summary.stationarity, 1e-7);
  EXPECT_NEAR(SolveSqp(lab.system, lab.Hold(), {.iterations = 1}).plan.trajectory.cost,
              Answers("two-masses")["best_cost"].Number(), 1e-8);
}

TEST(Sqp, DoesNotTradeAGuessForAnEpisodeThatEndsEarly) {
  Lab lab(Reference(
      "two-masses",
      {{"terminate", R"([{"residual": "control", "min": -1, "max": 1}])"}, {"failure_cost", "1"}}));
  const Episode guess = lab.Hold();
  ASSERT_EQ(guess.ending, Ending::kTruncated);
  EXPECT_LE(SolveSqp(lab.system, guess, {}).plan.trajectory.cost, guess.cost);
}

TEST(Sqp, MeetsAnObstacleAndAnEndConstraint) {
  Task task = Builtin("quadrotor-waypoints");
  task.world.problem.start_spread.setZero();
  Lab drone(task);
  const SqpSummary round = SolveSqp(drone.system, drone.Hold(), {});
  EXPECT_EQ(round.stop, Stop::kConverged);
  double nearest = kInfinity;
  for (const auto& x : round.plan.trajectory.states.colwise())
    nearest = std::min(nearest, (x.head(3) - Values({0, 0.1, 0.95})).norm());
  EXPECT_NEAR(nearest, 0.5, 1e-5) << "it touches the obstacle's margin, and no more";

  // The weight is far too small to make the constraint pay, so only a true constraint is met.
  Lab arm(Reference(
      "arm-reach",
      {{"constraints",
        R"([{"residual": "joint_position", "of": "wrist", "at": "end", "min": -0.4, "max": -0.4, "weight": 0.001}])"}}));
  const SqpSummary ended = SolveSqp(arm.system, arm.Hold(), {.tolerance = 1e-9});
  EXPECT_NEAR(ended.plan.trajectory.states(2, 75), -0.4, 1e-5);
  EXPECT_LT(ended.infeasibility, 1e-7);
  EXPECT_LT(ended.stationarity, 1e-4);
}

// Minimise ½ u² - 3u subject to u ≤ 1: the optimum is u = 1, with the multiplier 2.
TEST(StageQp, TellsItsIterationLimitFromConvergence) {
  const std::vector<Stage> stages = {
      {.B = Matrix(0, 1),
       .cost = {.r = Values({-3}), .P = Matrix(1, 0), .R = Rows({{1}})},
       .constraints = {.value = Values({0}),
                       .low = Values({-kInfinity}),
                       .high = Values({1}),
                       .weight = Values({100}),
                       .C = Matrix(1, 0),
                       .D = Rows({{1}})}},
      {}};
  const StageQpSolution solved = SolveStageQp(stages, {Vector()}).value();
  EXPECT_EQ(solved.stop, Stop::kConverged);
  EXPECT_NEAR(solved.u[0][0], 1, 1e-9);
  // An active row has a stiffness of 1e9, which turns one rounding of u into 2.2e-7.
  EXPECT_NEAR(solved.multipliers[0][0], 2, 1e-6);
  const StageQpSolution capped = SolveStageQp(stages, {Vector()}, 2).value();
  EXPECT_EQ(capped.stop, Stop::kIterationLimit);
  EXPECT_GT(std::abs(capped.multipliers[0][0] - 2), 1e-3);
}

TEST(Newton, FinishesAQuadraticInOneStepAndSolvesRosenbrock) {
  const Matrix H = Rows({{3, 1}, {1, 2}});
  const auto quadratic = [&](const Vector& x, const Vector& /*multipliers*/) {
    return LocalProgram{
        .f = x.dot(H * x) / 2 - 5 * x[0], .gradient = H * x - Values({5, 0}), .hessian = H};
  };
  const NewtonSummary summary = MinimizeByNewton(quadratic, Values({9, 9}));
  EXPECT_EQ(summary.iterations, 1);
  EXPECT_TRUE(Close(summary.x, Values({2, -1}), 1e-12));

  const auto rosenbrock = [](const Vector& x, const Vector& /*multipliers*/) {
    const double valley = x[1] - x[0] * x[0];
    return LocalProgram{
        .f = 100 * valley * valley + Square(1 - x[0]),
        .gradient = Values({-400 * x[0] * valley - 2 * (1 - x[0]), 200 * valley}),
        .hessian = Rows({{800 * x[0] * x[0] - 400 * valley + 2, -400 * x[0]}, {-400 * x[0], 200}})};
  };
  EXPECT_TRUE(Close(MinimizeByNewton(rosenbrock, Values({-1.2, 2})).x, Values({1, 1}), 1e-8));
}

// Minimise x + y on the unit circle with x ≥ -0.6: the optimum is (-0.6, -0.8).
TEST(Newton, MeetsTheKktConditionsWithEqualitiesAndInequalities) {
  const auto program = [](const Vector& x, const Vector& multipliers) {
    return LocalProgram{
        .f = x.sum(),
        .gradient = Values({1, 1}),
        .hessian = 2 * (multipliers.size() > 0 ? multipliers[0] : 1) * Matrix::Identity(2, 2),
        .c = Values({x.squaredNorm(), x[0]}),
        .low = Values({1, -0.6}),
        .high = Values({1, kInfinity}),
        .jacobian = Rows({{2 * x[0], 2 * x[1]}, {1, 0}})};
  };
  const NewtonSummary summary = MinimizeByNewton(program, Values({0.5, -2}));
  EXPECT_EQ(summary.stop, Stop::kConverged);
  EXPECT_TRUE(Close(summary.x, Values({-0.6, -0.8}), 1e-8));
  EXPECT_TRUE(Close(summary.multipliers, Values({0.625, -0.25}), 1e-6));
}

}  // namespace
}  // namespace rollmark
