#include <atomic>

#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/envs/internal/engine.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/tests/support.h"

namespace {

std::atomic<int64_t> allocations = 0;

}  // namespace

// Counts the allocations of the whole process. Eigen and operator new both end up here.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
#ifdef ROLLMARK_SANITIZE  // ASan has a malloc of its own.
extern "C" void __sanitizer_malloc_hook(const volatile void* /*at*/, size_t /*size*/) {
  ++allocations;
}
#else
extern "C" void* __libc_malloc(size_t size);
extern "C" void* malloc(size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}
#endif
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace rollmark {
namespace {

using testing::HasSubstr;
using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

std::string Zoo(const std::string& from, const std::string& to) {
  std::string xml = ReadText(TestFile("data/zoo.xml"));
  return xml.replace(xml.find(from), from.size(), to);
}

/// Plays random controls through the plant and through a bare mj_step loop.
void ExpectSameAsEngine(const std::string& xml) {
  Lab lab(OnModel(
      xml,
      {{"start", R"({"keyframe": "moved"})"},
       {"cost",
        R"([{"residual": "site_position", "of": ["tip", "marker"], "target": 0, "weight": 100}])"}}));
  const Matrix controls = Random().Normal(4, lab.problem.horizon);
  const Episode episode = lab.system.Rollout(std::make_shared<OpenLoopPolicy>(controls),
                                             {.x = lab.problem.start}, lab.problem.horizon);
  ASSERT_EQ(episode.steps, 50) << episode.reason;

  const mjModel* m = lab.task.robot.model.get();
  const DataPtr d = MakeData(*m);
  mj_resetDataKeyframe(m, d.get(), 0);
  Vector state(m->nq + m->nv + m->na);
  for (int k = 0; k < episode.steps; ++k) {
    mj_setState(m, d.get(), controls.col(k).data(), mjSTATE_CTRL);
    mj_forward(m, d.get());
    EXPECT_NEAR(episode.costs[k], Eigen::Map<Vector>(d->site_xpos, 6).squaredNorm(), 1e-9)
        << "the cost is that of x_k";
    for (int i = 0; i < 4; ++i) mj_step(m, d.get());
    mj_getState(m, d.get(), state.data(), mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT);
    ASSERT_TRUE(
        Close(episode.states.col(k + 1).head(state.size()), state, m->nhistory > 0 ? 1e-9 : 0))
        << "step " << k;
  }
}

TEST(Plant, StepsLikeTheEngineUnderEveryIntegrator) {
  for (const char* integrator : {"Euler", "RK4", "implicit", "implicitfast", "discrete"}) {
    SCOPED_TRACE(integrator);
    ExpectSameAsEngine(Zoo("Euler", integrator));
  }
}

TEST(Plant, CarriesDelayLinesInItsState) {
  ExpectSameAsEngine(Zoo(R"(name="unlimited")", R"(name="unlimited" delay="0.032" nsample="10")"));
  for (const std::string interpolation : {"linear", "cubic"}) {
    ExpectSameAsEngine(
        Zoo(R"(name="unlimited")",
            R"(name="unlimited" delay="0.038" nsample="12" interp=")" + interpolation + '"'));
  }
}

TEST(Plant, LoadsTheEnginesPlugins) {
  Lab lab(OnModel(
      R"(<mujoco><extension><plugin plugin="mujoco.pid"/></extension><option gravity="0 0 0"/>
      <worldbody><body><joint name="x" type="slide"/><geom size="1" mass="1"/></body></worldbody>
      <actuator><plugin joint="x" plugin="mujoco.pid"><config key="kp" value="400"/><config key="kd" value="40"/></plugin></actuator></mujoco>)",
      {{"start", R"({"ctrl": [0.5]})"}}));
  EXPECT_NEAR(lab.Hold().states(0, 50), 0.5, 1e-4);
}

TEST(Plant, UnlimitedActuatorsHaveInfiniteBounds) {
  const Task task = OnModel(Zoo("Euler", "Euler"));
  EXPECT_EQ(task.problem().control_high, Values({kInfinity, 1, 0.2, 2}));
}

TEST(Jacobians, AgreeWithTheEnginesUnderContact) {
  Lab lab(OnModel(Zoo("Euler", "Euler"), {{"control_period", "0.005"}}));
  const Vector x = lab.Hold().states.col(60);
  const Vector u = Values({0.1, 0.2, 0.05, 0.5});
  const mjModel* m = lab.task.robot.model.get();
  const DataPtr d = MakeData(*m);
  mj_setState(m, d.get(), x.data(), mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT);
  mj_setState(m, d.get(), u.data(), mjSTATE_CTRL);
  const int n = lab.problem.space.tangent_size();
  RowMajor A(n, n);
  RowMajor B(n, 4);
  mjd_transitionFD(m, d.get(), 1e-6, /*flg_centered=*/true, A.data(), B.data(), nullptr, nullptr);
  ASSERT_GE(d->ncon, 4);

  const Stage centred = lab.system.Linearize(x, u, 0, Differences::kCentred)[0];
  EXPECT_TRUE(Close(centred.A, A, 1e-6));
  EXPECT_TRUE(Close(centred.B, B, 1e-6));
  const Stage forward = lab.system.Linearize(x, u, 0, Differences::kForward)[0];
  EXPECT_TRUE(Close(forward.A, A, 1e-3));
  EXPECT_TRUE(Close(forward.B, B, 1e-3));
}

/// Hides a plant's own Linearize, so that whole periods are differenced.
class WithoutShortcut final : public Plant {
 public:
  explicit WithoutShortcut(std::unique_ptr<Plant> plant) : plant_(std::move(plant)) {}
  void DrawStart(Random& random, VectorOut x) override { plant_->DrawStart(random, x); }
  void Observe(VectorIn x, VectorOut observation) override { plant_->Observe(x, observation); }
  Fault Step(const Input& in, Random& chance, VectorOut next, VectorOut residuals) override {
    return plant_->Step(in, chance, next, residuals);
  }

 private:
  std::unique_ptr<Plant> plant_;
};

TEST(Jacobians, ChainedOverPhysicsStepsEqualThoseOfWholePeriods) {
  for (const char* name : {"go1-walk", "g1-balance", "panda-reach"}) {
    Lab lab(Builtin(name));
    Task plain = lab.task;
    // At its usual tolerance, the solver's own error would show in the differences.
    ModelPtr exact(mj_copyModel(nullptr, plain.robot.model.get()));
    exact->opt.tolerance = 1e-15;
    plain.robot.model = std::move(exact);
    plain.Mount(plain.robot);
    plain.world.make_plant = [make = plain.world.make_plant] {
      return std::make_unique<WithoutShortcut>(make());
    };
    Lab whole(plain);
    // Not the start's control, with which the Panda's fingers rest on their limits: that is a kink.
    const Vector u = 0.95 * lab.problem.start_control;
    const Vector x =
        lab.system.Rollout(std::make_shared<OpenLoopPolicy>(u), {.x = lab.problem.start}, 12)
            .states.col(12);
    const Stage found = lab.system.Linearize(x, u, 12, Differences::kCentred)[0];
    const Stage expected = whole.system.Linearize(x, u, 12, Differences::kCentred)[0];
    EXPECT_NE(found.A, expected.A) << name << " did not take the shortcut";
    EXPECT_TRUE(Close(found.A, expected.A, 1e-5)) << name;
    EXPECT_TRUE(Close(found.B, expected.B, 1e-5)) << name;
    EXPECT_TRUE(Close(found.cost.Q, expected.cost.Q, 1e-7)) << name;
    EXPECT_TRUE(Close(found.cost.r, expected.cost.r, 1e-7)) << name;
    EXPECT_EQ(found.next, lab.system.Step(12, x, u).x);
    EXPECT_EQ(lab.system.Linearize(x, u, 12, Differences::kCentred)[0].A, found.A) << name;
  }
}

TEST(Jacobians, MatchTheReferenceAnswers) {
  for (const char* name : {"two-masses", "drone-recover"}) {
    Lab lab(Reference(name));
    const Stage stage = lab.system.Linearize(lab.problem.goal, lab.problem.goal_control, 0,
                                             Differences::kCentred)[0];
    EXPECT_TRUE(Close(stage.A, ToMatrix(Answers(name)["A"]), 1e-5));
    EXPECT_TRUE(Close(stage.B, ToMatrix(Answers(name)["B"]), 1e-5));
  }
}

TEST(Jacobians, LookInwardAtABoundAndAcrossTheWrap) {
  Lab lab(Reference("weak-pendulum", {{"start", R"({"qpos": [3.141592653589793]})"}}));
  const auto at = [&](double u, Differences how) {
    return lab.system.Linearize(lab.problem.start, Values({u}), 0, how)[0];
  };
  for (const Differences how : {Differences::kForward, Differences::kCentred}) {
    for (const double u : {-2.0, 2.0, 9.0}) EXPECT_TRUE(Close(at(u, how).B, at(0, how).B, 1e-3));
    EXPECT_NEAR(at(0, how).cost.Q(0, 0), 2 * 0.05, 1e-8);
  }
}

TEST(Jacobians, OfTheContinuousDynamicsHaveAClosedForm) {
  Lab lab(Builtin("double-integrator"));
  const Stage stage = lab.system.LinearizeRate(0, lab.problem.start, Values({2}));
  EXPECT_TRUE(Close(stage.next, Values({0, 2}), 1e-12));
  EXPECT_TRUE(Close(stage.A, Rows({{0, 1}, {0, 0}}), 1e-9));
  EXPECT_TRUE(Close(stage.B, Values({0, 1}), 1e-9));
  EXPECT_TRUE(Close(stage.cost.Q, Rows({{4, 0}, {0, 0.4}}), 1e-9));
}

TEST(Divergence, EndsTheEpisodeAndLeavesNoTrace) {
  Lab lab(Reference("two-masses"));
  const Episode before = lab.Hold();
  for (const auto& [u, reason] :
       {std::pair{1e9 * 9, "huge"}, {1e200, "huge"}, {NAN, "not finite"}}) {
    const Episode blown = lab.system.Rollout(std::make_shared<OpenLoopPolicy>(Values({u})),
                                             {.x = lab.problem.start}, 200);
    EXPECT_TRUE(blown.diverged());
    EXPECT_EQ(blown.cost, kInfinity);
    EXPECT_THAT(blown.reason, HasSubstr(reason));
    EXPECT_EQ(lab.Hold().states, before.states);
  }
}

TEST(Arena, GrowsWithoutChangingABit) {
  std::string boxes;
  for (int i = 0; i < 12; ++i)
    boxes += fmt::format(
        R"(<body pos="{} 0 0.3"><freejoint/><geom type="box" size=".1 .1 .1"/></body>)", i);
  const auto fall = [&](const char* memory) {
    return Lab(OnModel(fmt::format(
                   R"(<mujoco><size memory="{}"/><worldbody><geom type="plane" size="9 9 1"/>{}</worldbody></mujoco>)",
                   memory, boxes)))
        .Hold();
  };
  const Episode cramped = fall("60K");
  EXPECT_EQ(cramped.ending, Ending::kTruncated) << cramped.reason;
  EXPECT_EQ(cramped.states, fall("16M").states);
}

TEST(Arena, PastItsLimitTheBusiestBodyIsNamed) {
  // This solver keeps a number for each pair of the 16,000 constraints.
  EXPECT_THAT(
      Complaint([] {
        Lab(OnModel(
                R"(<mujoco><option solver="PGS" jacobian="dense"/><worldbody><geom type="plane" size="9 9 1"/>
      <body name="brush" pos="0 0 0.02"><joint type="slide"/><replicate count="1000" offset="0.03 0 0">
      <geom type="box" size=".01 .01 .01"/></replicate></body></worldbody></mujoco>)"))
            .Hold();
      }),
      HasSubstr("body 'brush' has 4000"));
}

TEST(Divergence, AnEngineErrorDoesNotEndTheProcess) {
  StartEngine();
  const Fault fault = Guarded([]() -> Fault {
    mju_error("out of %s", "luck");
    return nullptr;
  });
  EXPECT_THAT(fault, HasSubstr("out of luck"));
}

TEST(Stepping, AllocatesNothing) {
  Lab lab(OnModel(
      Zoo("Euler", "RK4"),
      {{"noise", R"({"control": 0.001, "measurement": 0.01})"},
       {"cost",
        R"([{"residual": "sensor", "weight": 1}, {"residual": "joint_position", "weight": 1}])"}}));
  const auto features =
      std::make_shared<Features>(lab.problem, Features::Shape{.feedforward = 3, .gains = 2});
  const LinearPolicy policy(features, Matrix::Zero(4, features->size()));
  for (const Engine engine : {Engine::kMujoco, Engine::kSimd}) {
    Worker worker(lab.task.world, engine);
    Cursor cursor;
    const int64_t at_first = allocations;
    worker.Begin(Random(), cursor);
    worker.Play(policy, 1, /*record=*/false, cursor);
    const int64_t before = allocations;
    const Episode episode = worker.Play(policy, 49, /*record=*/false, cursor);
    EXPECT_EQ(allocations, before) << EngineName(engine);
    EXPECT_GT(before, at_first) << "the counter has to see allocations";
    EXPECT_EQ(episode.ending, Ending::kTruncated);
  }
}

}  // namespace
}  // namespace rollmark
