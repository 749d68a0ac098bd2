#include <cstdlib>

#include "rollmark/envs/simd/compile/compile.h"
#include "rollmark/envs/simd/robot_pack.h"
#include "rollmark/envs/simd/stepper.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tests/envs/simd_support.h"

namespace rollmark {
namespace {

void ExpectAgreement(const Task& stock) {
  SCOPED_TRACE(stock.name);
  ASSERT_EQ(ChooseEngine(stock.world, Engine::kAutomatic).reason, "");
  const Task task = Converged(stock);
  const std::vector<Transition> theirs = RandomTransitions(task, 4, 100);
  std::map<Mover, Errors> errors = Compare(task, theirs);
  // With elliptic cones, MuJoCo's line search gives out at the square root of rounding.
  const double bound = task.robot.model->opt.cone == mjCONE_ELLIPTIC ? 1e-7 : 1e-11;
  EXPECT_LT(errors[Mover::kPack].state, bound);
  EXPECT_LT(errors[Mover::kPack].reading, bound);
  if (errors[Mover::kPackWithHelp].state > bound) {
    EXPECT_LT(errors[Mover::kPackWithHelp].state, 30 * Wobble(task, theirs));
  }
  EXPECT_GE(errors[Mover::kPack].steps, 50);
  EXPECT_LE(errors[Mover::kPlant].steps, 4);
  EXPECT_TRUE(IgnoresItsNeighbours(task, theirs));
  fmt::print("{:24} {:.0e} over {} steps; {:.0e} over {} with MuJoCo's contacts\n", stock.name,
             errors[Mover::kPack].state, errors[Mover::kPack].steps,
             errors[Mover::kPackWithHelp].state, errors[Mover::kPackWithHelp].steps);
}

class SimdOnSuite : public testing::TestWithParam<const char*> {};

TEST_P(SimdOnSuite, AgreesWithMujoco) {
  const std::vector<Task> tasks = Catalog().Select(GetParam()).tasks;
  ASSERT_FALSE(tasks.empty());
  for (const Task& task : tasks) ExpectAgreement(task);
}

INSTANTIATE_TEST_SUITE_P(Simd, SimdOnSuite,
                         testing::Values("exact", "classic", "gym", "robots", "control"));

TEST(Simd, AgreesWithMujocoOnTheControlSuite) {
  for (const char* name : {"acrobot", "ball_in_cup", "cartpole", "cheetah", "finger", "fish",
                           "hopper", "pendulum", "quadruped", "reacher", "walker"}) {
    ExpectAgreement(OnModel("", {{"name", Quoted(name)},
                                 {"model", Quoted(fmt::format("dm_control:{}.xml", name))},
                                 {"duration", "2"},
                                 {"start", R"({"qpos_noise": 0.05, "qvel_noise": 2})"}}));
  }
}

TEST(Simd, AgreesWithMujocoOnRobotsThatVary) {
  const std::string model = R"(<mujoco><option cone="{}" integrator="implicitfast"/><worldbody>
    <geom type="plane" size="5 5 1" friction="0.7"/>
    <body name="trunk" pos="0 0 0.12"><freejoint/><geom type="capsule" size="0.05 0.15" euler="0 90 0" condim="4"/>
      <site name="imu"/><body name="load" pos="0.1 0 0.05" gravcomp="0.5"><geom size="0.04"/></body>
      <body name="leg" pos="-0.2 0 0"><joint name="hip" axis="0 1 0" actuatorfrcrange="-0.5 2"/><site name="hip"/>
        <geom name="foot" type="capsule" size="0.02" fromto="0 0 0 0 0.05 -0.1" condim="6"/></body></body>
    <body pos="1 0 0.05"><freejoint/><geom size="0.05"/></body></worldbody>
    <actuator><position joint="hip" kp="3" kv="0.05" forcerange="-1 1" ctrlrange="-1 1"/></actuator>
    <sensor><force site="hip"/><subtreelinvel body="trunk"/><accelerometer site="imu"/></sensor></mujoco>)";
  for (const char* cone : {"pyramidal", "elliptic"}) {
    ExpectAgreement(OnModel(
        fmt::format(fmt::runtime(model), cone),
        {{"duration", "2"},
         {"start", R"({"qvel_noise": 1})"},
         {"commands", R"({"ranges": {"speed": [-1, 1]}})"},
         {"randomize", R"({"mass": [0.5, 2], "friction": [0.3, 1.5], "strength": [0.5, 2]})"},
         {"cost",
          R"([{"residual": "sensor", "weight": 1}, {"residual": "center_of_mass", "weight": 1},
           {"residual": "body_velocity", "target": "speed", "weight": 1}, {"residual": "power", "weight": 1},
           {"residual": "body_angular_velocity", "weight": 1}, {"residual": "control_rate", "weight": 1},
           {"residual": "foot_slip", "of": ["foot", "trunk"], "weight": 1}])"}}));
  }
}

/// A ball on a rail over a floor, with room for more.
std::string RailModel(const std::string& more, const std::string& in_body = "") {
  return fmt::format(R"(<mujoco>{}<worldbody><geom name="floor" type="plane" size="1 1 1"/>
    <site name="post" pos="1 0 1"/><geom name="drum" type="cylinder" size=".1 .1" pos=".5 0 1" contype="0" conaffinity="0"/>
    <body name="ball" pos="0 0 0.3"><joint name="lift" type="slide"/><geom name="ball" size="0.1"/>
    <site name="top"/>{}</body></worldbody><actuator><motor joint="lift"/></actuator></mujoco>)",
                     more, in_body);
}

std::string ObstacleIn(const Task& task) {
  return ChooseEngine(task.world, Engine::kAutomatic).reason;
}

TEST(Simd, KeepsToTheDiagonalWhereMujocoDoes) {
  ExpectAgreement(OnModel(R"(<mujoco><option integrator="implicitfast"/><worldbody>
    <body><joint name="x" type="slide" axis="1 0 0"/><joint name="y" type="slide" axis="0 1 0"/><geom size="0.1"/></body>
    <body pos="0 0 1"><joint name="ball" type="ball"/><geom size="0.1"/></body></worldbody>
    <tendon><fixed damping="30"><joint joint="x" coef="1"/><joint joint="y" coef="2"/></fixed></tendon>
    <actuator><motor joint="x"/><velocity joint="ball" gear="1 1 0" kv="2"/></actuator></mujoco>)",
                          {{"duration", "2"}, {"start", R"({"qvel_noise": 1})"}}));
}

TEST(Simd, HasAVerdictOnEveryFieldOfTheModel) {
  EXPECT_THAT(simd::UnreviewedFields(), testing::IsEmpty());
}

TEST(Simd, NamesWhatItDoesNotTake) {
  EXPECT_EQ(ObstacleIn(OnModel(RailModel(""))), "");
  const std::string path = R"(<site site="post"/><site site="top"/></spatial></tendon>)";
  for (
      const auto& [xml, feature] : std::vector<std::pair<std::string, std::string>>{
          {RailModel(R"(<option integrator="discrete"/>)"), "discrete integrator"},
          {RailModel(R"(<option noslip_iterations="3"/>)"), "no-slip"},
          {RailModel(R"(<option iterations="1"/>)"), "cut short (iterations"},
          {RailModel(R"(<option iterations="20" cone="elliptic"/>)"), "cut short (iterations"},
          {RailModel(R"(<option solver="PGS" cone="elliptic"/>)"), "PGS with elliptic"},
          {RailModel(R"(<default><geom gap="-0.01"/></default>)"), "negative gap"},
          {RailModel(R"(<tendon><spatial springlength="0 1" damping="1">)" + path), "cable"},
          {RailModel(R"(<option solmix="series"/>)"), "in series"},
          {RailModel(R"(<option><flag override="enable"/></option>)"), "Override enabled"},
          {RailModel(R"(<option><flag actuation="disable"/></option>)"), "Actuation disabled"},
          {RailModel(R"(<equality><connect name="pin" body1="ball" anchor="0 0 0"/></equality>)"),
           "'pin'"},
          {RailModel(R"(<tendon><spatial armature="1">)" + path), "armature"},
          {RailModel(
               R"(<tendon><spatial stiffness="1"><site site="post"/><geom geom="drum"/><site site="top"/></spatial></tendon>)"),
           "wraps"},
          {RailModel(R"(<actuator><adhesion body="ball" ctrlrange="0 1"/></actuator>)"),
           "transmission"},
          {RailModel(R"(<actuator><muscle joint="lift" lengthrange="0 1"/></actuator>)"),
           "muscles"},
          {RailModel(R"(<actuator><motor joint="lift" delay="0.01" nsample="8"/></actuator>)"),
           "delays"},
          {RailModel(R"(<default><joint stiffness="1 2"/></default>)"), "polynomial springs"},
          {RailModel("", R"(<geom size="0.1" fluidshape="ellipsoid"/>)"), "ellipsoid model"},
          {RailModel("", R"(<geom size="0.1" surfacevel="1 0 0 0 0 0"/>)"), "moving surfaces"}}) {
    const Task task = OnModel(xml);
    EXPECT_THAT(ObstacleIn(task), testing::HasSubstr(feature));
    EXPECT_THAT(Complaint([&] { const Simulator simulator(task.world, Engine::kSimd); }),
                testing::HasSubstr(feature));
  }
}

TEST(Simd, MindsASensorOnlyIfTheCostReadsIt) {
  const std::string xml =
      RailModel(R"(<sensor><magnetometer name="compass" site="top"/></sensor>)");
  EXPECT_EQ(ObstacleIn(OnModel(xml)), "");
  EXPECT_THAT(ObstacleIn(OnModel(xml, {{"cost", R"([{"residual": "sensor", "weight": 1}])"}})),
              testing::HasSubstr("'compass'"));
}

class HeightRules final : public Rules {
 public:
  explicit HeightRules(std::optional<Readings> declared) : declared_(std::move(declared)) {}

  std::optional<Readings> readings() const override { return declared_; }
  void DrawStart(Random& /*random*/, VectorOut /*x*/) override {}
  void Read(const mjData& data, int /*step*/, VectorOut residuals) override {
    residuals[0] = data.xpos[5];
  }
  void Observe(VectorIn x, VectorOut observation) override { observation = x.head(2); }

 private:
  std::optional<Readings> declared_;
};

TEST(Simd, TakesOwnRulesOnlyByWhatTheyDeclare) {
  const auto under = [](const std::optional<Rules::Readings>& declared) {
    Task task = OnModel(RailModel(""));
    task.make_rules = [=](const mjModel& /*model*/) {
      return std::make_unique<HeightRules>(declared);
    };
    task.Mount(task.robot);
    return task;
  };
  EXPECT_THAT(ObstacleIn(under(std::nullopt)), testing::HasSubstr("declare their readings"));
  EXPECT_THAT(ObstacleIn(under({{.read = {{&mjData::qfrc_bias, 0}}}})),
              testing::HasSubstr("does not compute"));
  const Task declared = under({{.read = {{&mjData::xpos, 5}}}});
  EXPECT_DOUBLE_EQ(InPacks(declared, RandomTransitions(declared, 1, 1)).at(0).residuals[0], 0.3);
  const Task forgotten = under(Rules::Readings{});
  EXPECT_TRUE(
      std::isnan(InPacks(forgotten, RandomTransitions(forgotten, 1, 1)).at(0).residuals[0]));
}

TEST(Simd, LeavesATouchWithinRoundingToMujoco) {
  const Task set_down = OnModel(RailModel(""), {{"start", R"({"qpos": [-0.2]})"}});
  const std::vector<Transition> steps = InPacks(set_down, RandomTransitions(set_down, 1, 2));
  EXPECT_EQ(steps.at(0).mover, Mover::kPlant);
  EXPECT_EQ(steps.at(1).mover, Mover::kPack);
  EXPECT_EQ(ObstacleIn(set_down), "");
  const Task grazing =
      OnModel(R"(<mujoco><worldbody><geom type="plane" size="1 1 1"/><body pos="0 0 0.1">
    <joint type="slide" axis="1 0 0"/><geom size="0.1"/></body></worldbody></mujoco>)");
  EXPECT_THAT(ObstacleIn(grazing), testing::HasSubstr("every step"));
}

TEST(Simd, AnEpisodeThatBreaksDownLeavesItsNeighboursAlone) {
  const Task task = Builtin("go1-stand");
  std::vector<Transition> steps = RandomTransitions(task, 2, 24);
  const std::vector<Transition> sound = InPacks(task, steps);
  const std::array<double, 4> poisons = {NAN, kInfinity, 1e300, 9e8};
  const int nq = task.problem().space.layout().nq;
  for (size_t i = 0; i < steps.size(); i += 3)
    steps[i].x[i % 2 == 0 ? 2 : nq + 4] = poisons[i / 6 % 4];
  const std::vector<Transition> mixed = InPacks(task, steps);
  Dynamics mujoco(task.world, Engine::kMujoco);
  int faults = 0;
  for (size_t i = 0; i < steps.size(); ++i) {
    if (i % 3 != 0) {
      EXPECT_TRUE(SameBits(mixed[i].next, sound[i].next)) << i;
      continue;
    }
    Transition& t = steps[i];
    Random unused;
    const Fault fault =
        mujoco.plant().Step({t.step, t.x, t.u, t.applied}, unused, t.next, t.residuals);
    EXPECT_EQ(mixed[i].fault, fault != nullptr ? fault : "") << i;
    faults += fault != nullptr ? 1 : 0;
  }
  EXPECT_GE(faults, 12);
}

/// A task as an agent has it under one engine.
struct Bench {
  Bench(const Task& task, Engine engine) : simulator(task.world, engine) {}

  Simulator simulator;
  Meter meter{kLargestBudget};
  System system{simulator, meter, Random()};
  Environment environment{simulator, meter, Random()};
};

TEST(Simd, GivesTheSameDerivativesAndTables) {
  const Task task = Reference("drone-recover");
  const Problem& problem = task.problem();
  Bench mujoco(task, Engine::kMujoco);
  Bench simd(task, Engine::kSimd);
  const Transition t = RandomTransitions(task, 1, 5).back();
  const auto expect_close = [](const Stage& ours, const Stage& theirs) {
    EXPECT_TRUE(Close(ours.next.head(6), theirs.next.head(6), 1e-13));
    EXPECT_TRUE(Close(ours.A, theirs.A, 1e-7));
    EXPECT_TRUE(Close(ours.B, theirs.B, 1e-6));
    EXPECT_TRUE(Close(ours.cost.Q, theirs.cost.Q, 1e-7));
  };
  const Vector u = problem.goal_control;
  expect_close(simd.system.Linearize(t.x, u, 0, Differences::kCentred)[0],
               mujoco.system.Linearize(t.x, u, 0, Differences::kCentred)[0]);
  expect_close(simd.system.LinearizeRate(0, t.x, u), mujoco.system.LinearizeRate(0, t.x, u));

  const auto table = [&](System& system) {
    Matrix next(problem.space.visible_size() + 1, 37);
    system.Steps(
        next.cols(),
        [&](int64_t i, System::Query& query) {
          query = {.x = t.x, .u = static_cast<double>(i) / 37 * u};
        },
        [&](int64_t i, const System::Answer& answer) {
          next.col(i) << answer.x.head(next.rows() - 1), answer.cost;
        });
    return next;
  };
  EXPECT_TRUE(Close(table(simd.system), table(mujoco.system), 1e-13));
  EXPECT_EQ(simd.simulator.tally().by_plant, 0);
  EXPECT_EQ(simd.simulator.tally().by_pack, simd.meter.spent());
}

TEST(Simd, NeverMixesEnginesInOneJacobian) {
  const Task set_down = OnModel(RailModel(""), {{"start", R"({"qpos": [-0.2]})"}});
  const auto at_start = [&](Engine engine) {
    const Problem& problem = set_down.problem();
    return Bench(set_down, engine)
        .system.Linearize(problem.start, problem.start_control, 0, Differences::kForward)[0]
        .A;
  };
  EXPECT_EQ(at_start(Engine::kSimd), at_start(Engine::kMujoco));
}

/// The costs of a batch and of lanes whose episodes end at different times.
Vector HopperCosts(int threads) {
  const Task task = Builtin("Hopper-v5");
  std::vector<double> costs;
  WithThreads(threads, [&] {
    Bench simd(task, Engine::kSimd);
    const auto policy = [](int i) {
      return std::make_shared<OpenLoopPolicy>(0.3 * Random(i).Normal(3, 50));
    };
    for (const Episode& episode : simd.environment.Rollouts({.count = 21, .policy = policy}))
      costs.push_back(episode.cost);
    for (const Episode& piece : simd.environment.Advance(*policy(0), 11, 70))
      costs.push_back(piece.cost);
  });
  return Vector::Map(costs.data(), std::ssize(costs));
}

TEST(Simd, GivesTheSameBitsOnAnyThreads) {
  const Vector alone = HopperCosts(1);
  EXPECT_GT(alone.size(), 21 + 11);
  for (const int threads : {2, 5}) EXPECT_TRUE(SameBits(HopperCosts(threads), alone));
}

TEST(Simd, GivesTheSameBitsAtBothWidths) {
  if (simd::WidestPack() == simd::kAvx2Width) GTEST_SKIP() << "this processor lacks AVX-512";
  const Vector wide = HopperCosts(1);
  setenv("ROLLMARK_SIMD", "avx2", 1);
  EXPECT_EQ(simd::WidestPack(), simd::kAvx2Width);
  EXPECT_TRUE(SameBits(HopperCosts(1), wide));
  unsetenv("ROLLMARK_SIMD");
}

}  // namespace
}  // namespace rollmark
