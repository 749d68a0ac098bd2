#include "rollmark/framework/parallel.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

PolicyPtr Constant(double u) { return std::make_shared<OpenLoopPolicy>(Values({u})); }

Task Falling() {
  return Reference("weak-pendulum",
                   {{"start", R"({"qpos_noise": 0.1})"},
                    {"terminate", R"([{"residual": "joint_position", "min": -1, "max": 1}])"},
                    {"failure_cost", "3"}});
}

TEST(Meter, ChargesEachKindOfQuery) {
  Lab lab(Reference("two-masses"));
  const auto charged = [&](const std::function<void()>& work) {
    const int64_t before = lab.meter.spent();
    work();
    return lab.meter.spent() - before;
  };
  const Vector& x = lab.problem.start;
  const Vector u = Values({0});
  EXPECT_EQ(charged([&] { lab.environment.Reset(); }), 0);
  EXPECT_EQ(charged([&] { lab.environment.Step(u); }), 1);
  EXPECT_EQ(
      charged([&] { lab.environment.Rollouts({.count = 3, .policy = Everywhere(Constant(0))}); }),
      600);
  EXPECT_EQ(charged([&] { lab.environment.Advance(*Constant(0), 3, 250); }), 750);
  EXPECT_EQ(charged([&] { lab.system.Step(0, x, u); }), 1);
  EXPECT_EQ(charged([&] { lab.system.Rollout(Constant(0), {.x = x, .step = 190}, 50); }), 10);
  EXPECT_EQ(charged([&] { lab.system.Linearize(x, u, 0, Differences::kForward); }), 1 + 5);
  EXPECT_EQ(charged([&] { lab.system.Linearize(x, u, 0, Differences::kCentred); }), 1 + 10);
  EXPECT_EQ(charged([&] { lab.system.LinearizeRate(0, x, u); }), 1 + 10);
  EXPECT_EQ(charged([&] { lab.system.ExpandFinal(x); }), 0);

  Lab finite(Builtin("cliff-walk"));
  finite.system.Table();
  EXPECT_EQ(finite.meter.spent(), 48 * 4);
}

TEST(Meter, RefusesWholeRequests) {
  Lab lab(Reference("two-masses"), 399);
  EXPECT_THROW(lab.environment.Rollouts({.count = 2, .policy = Everywhere(Constant(0))}),
               BudgetExhausted);
  EXPECT_EQ(lab.meter.spent(), 0);
  lab.environment.Advance(*Constant(0), 1, 399);
  lab.environment.Reset();
  EXPECT_THROW(lab.environment.Step(Values({0})), BudgetExhausted);
  EXPECT_EQ(lab.meter.spent(), 399);
}

TEST(Meter, ChargesABatchThatThrows) {
  Lab lab(Reference("two-masses"));
  const Batch batch{.count = 3, .policy = [](int i) { return i < 2 ? Constant(0) : nullptr; }};
  EXPECT_THROW(lab.environment.Rollouts(batch), std::invalid_argument);
  EXPECT_EQ(lab.meter.spent(), 600);
}

TEST(Meter, StopsAtTheSameStepOnAnyThreadCount) {
  std::vector<int64_t> spent;
  for (const int threads : {1, 2, 7}) {
    WithThreads(threads, [&] {
      EXPECT_EQ(ThreadCount(), threads);
      Lab lab(Falling(), 5000);
      while (lab.meter.remaining() >= int64_t{9} * lab.problem.horizon) {
        lab.environment.Rollouts({.count = 9, .policy = Everywhere(Constant(0))});
      }
      spent.push_back(lab.meter.spent());
    });
  }
  EXPECT_THAT(spent, testing::Each(spent[0]));
}

TEST(Environment, TerminationChargesTheRemainingSteps) {
  Lab lab(Falling());
  const Episode fell =
      lab.environment.Rollouts({.policy = Everywhere(Constant(2)), .record = true})[0];
  EXPECT_EQ(fell.ending, Ending::kTerminated);
  EXPECT_GT(fell.states(0, fell.steps - 1), 1);
  EXPECT_LE(fell.states(0, fell.steps - 2), 1);
  EXPECT_DOUBLE_EQ(fell.final_cost, 3 * (120 - fell.steps));
  EXPECT_NEAR(fell.cost, fell.costs.sum() + fell.final_cost, 1e-10);
  EXPECT_EQ(Lab(Reference("weak-pendulum")).Hold().ending, Ending::kTruncated);
}

TEST(Environment, ASeedSharesStartAndNoise) {
  Lab lab(Builtin("measured-point-mass"));
  Batch batch{.count = 3,
              .policy = Everywhere(Constant(0)),
              .seed = [](int i) { return i / 2; },
              .record = true};
  const auto seeded = lab.environment.Rollouts(batch);
  EXPECT_EQ(seeded[0].states, seeded[1].states);
  EXPECT_NE(seeded[0].states, seeded[2].states);
  lab.environment.Reset(0);
  EXPECT_EQ(lab.environment.Step(Values({0})).state, seeded[0].states.col(1));
  batch.seed = nullptr;
  const double first = lab.environment.Rollouts(batch)[0].cost;
  EXPECT_NE(lab.environment.Rollouts(batch)[0].cost, first);
}

TEST(Environment, LanesCarryOnFromCallToCall) {
  Lab whole(Falling());
  Lab halves(Falling());
  const auto pieces = whole.environment.Advance(*Constant(0), 1, 100);
  EXPECT_GT(pieces.size(), 1);
  halves.environment.Advance(*Constant(0), 1, 37);
  EXPECT_EQ(halves.environment.Advance(*Constant(0), 1, 63).back().states.rightCols(1),
            pieces.back().states.rightCols(1));
}

TEST(Environment, NothingLeaksThroughMeasurementNoise) {
  Lab lab(Builtin("measured-point-mass"));
  lab.environment.Reset();
  const auto& seen = lab.environment.Step(Values({1}));
  EXPECT_EQ(seen.observation, seen.state.head(2));
  EXPECT_TRUE(seen.state.tail(lab.problem.space.layout().hidden).isZero(0))
      << "the warm start is the true acceleration";
  EXPECT_EQ(lab.Hold().states.row(0).minCoeff(), 1) << "the System has no noise";
}

// A unit mass under white noise of intensity Σ has a Brownian velocity, whatever the control
// period.
TEST(Noise, FollowsTheSdeAtAnyPeriod) {
  constexpr int kCount = 3000;
  for (const char* period : {"0.02", "0.1"}) {
    Lab lab(OnModel(R"(<mujoco><option timestep="0.02" gravity="0 0 0"/><worldbody><body>
                       <joint name="x" type="slide"/><geom size="1" mass="1"/></body></worldbody>
                       <actuator><motor joint="x"/></actuator></mujoco>)",
                    {{"control_period", period},
                     {"noise", R"({"control": 0.5})"},
                     {"cost", R"([{"residual": "control", "weight": 2}])"}}));
    const int N = lab.problem.horizon;
    Eigen::ArrayXd early(kCount);
    Eigen::ArrayXd late(kCount);
    Index i = 0;
    for (const Episode& episode : lab.environment.Rollouts(
             {.count = kCount, .policy = Everywhere(Constant(0.3)), .record = true})) {
      early[i] = episode.states(1, 2 * N / 5) - 0.3 * 0.4;
      late[i++] = episode.states(1, N) - 0.3;
      ASSERT_NEAR(episode.cost, 0.09, 1e-12) << "the cost sees the control before the noise";
    }
    const double error = 4 / std::sqrt(kCount);
    EXPECT_NEAR(late.mean(), 0, error * std::sqrt(0.5));
    EXPECT_NEAR(late.square().mean(), 0.5, error * 0.5 * std::sqrt(2));
    EXPECT_NEAR((early * late).mean(), 0.5 * 0.4, error * std::sqrt(0.2 * 0.5 + 0.2 * 0.2));
  }
}

TEST(Noise, PushesComeOnScheduleAndNotInTheSystem) {
  Lab lab(Reference("arm-reach", {{"pushes", R"({"every": 0.2, "qvel": 1})"}}));
  const Episode pushed = lab.environment.Rollouts(
      {.policy = Everywhere(std::make_shared<OpenLoopPolicy>(Vector::Zero(3))), .record = true})[0];
  EXPECT_TRUE(pushed.states.block(3, 0, 3, 10).isZero(0));
  EXPECT_FALSE(pushed.states.block(3, 10, 3, 1).isZero(1e-3));
  EXPECT_TRUE(lab.Hold().states.middleRows(3, 3).isZero(0));
}

TEST(Environment, ABatchThatTakesItsEpisodesKeepsNoneAndPaysTheSame) {
  Lab kept(Builtin("double-integrator"));
  Lab taken(kept.task);
  Batch batch{.count = 5, .policy = Everywhere(std::make_shared<OpenLoopPolicy>(Values({1})))};
  const std::vector<Episode> episodes = kept.environment.Rollouts(batch);
  Vector costs(5);
  batch.take = [&](int i, const Episode& episode) { costs[i] = episode.cost; };
  EXPECT_TRUE(taken.environment.Rollouts(batch).empty());
  for (int i = 0; i < 5; ++i) EXPECT_EQ(costs[i], episodes[i].cost);
  EXPECT_EQ(taken.meter.spent(), 5 * 60);
}

TEST(Environment, LanesStartAgainAfterAPolicyThrows) {
  Lab lab(Builtin("double-integrator"));
  const OpenLoopPolicy sound(Values({1}));
  lab.environment.Advance(sound, 3, 5);
  EXPECT_THROW(lab.environment.Advance(OpenLoopPolicy(Values({1, 2})), 3, 5),
               std::invalid_argument);
  for (const Episode& piece : lab.environment.Advance(sound, 3, 5)) EXPECT_EQ(piece.first_step, 0);
}

}  // namespace
}  // namespace rollmark
