#include "rollmark/agents/builtin.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/results/controls_file.h"
#include "rollmark/leaderboards/results/policy_file.h"
#include "rollmark/leaderboards/run/entry.h"
#include "rollmark/leaderboards/tools/calibration.h"
#include "rollmark/leaderboards/tools/task_check.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::HasSubstr;

PolicyPtr Constant(double u) { return std::make_shared<OpenLoopPolicy>(Values({u})); }

Result RunOwn(const std::function<void(Session&)>& train, Track track = Track::kSampled) {
  return Run({.name = "own", .track = track, .train = train}, Reference("two-masses"),
             {.budget = 1000});
}

TEST(Run, ANewRevisionHasAResultFileOfItsOwn) {
  const Task task = Reference("two-masses");
  const Agent first{.name = "own"};
  const Agent second{.name = "own", .revision = 2};
  EXPECT_EQ(BlankResult(Job(second, task, {})).agent_revision, 2);
  EXPECT_NE(ResultPath(Job(first, task, {}), "out"), ResultPath(Job(second, task, {}), "out"));
}

/// Spends `steps` steps of the System on each action.
class Spender : public Policy {
 public:
  explicit Spender(int steps) : steps_(steps) {}
  void Act(const Moment& now, VectorOut u) const override {
    Require(now.system != nullptr, "no System");
    now.system->Steps(
        steps_, [](int64_t, System::Query&) {}, [](int64_t, const System::Answer&) {});
    u.setZero();
  }

 private:
  int steps_;
};

TEST(Run, ScoresTheLastPolicyAndCurvesTheOthers) {
  const Result result = RunOwn([](Session& session) {
    for (const double u : {0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0}) {
      session.HandIn(Constant(u));
      session.environment().Rollouts({.policy = Everywhere(Constant(0))});
    }
  });
  ASSERT_EQ(result.status, Status::kOk);
  EXPECT_EQ(result.steps, 1000);
  ASSERT_EQ(result.curve.size(), 6);
  EXPECT_EQ(result.curve[2].steps, 400);
  EXPECT_NEAR(result.curve[0].cost, Answers("two-masses")["null_cost"].Number(), 1e-9);
  EXPECT_EQ(result.evaluation.cost, result.curve.back().cost);
  EXPECT_GT(result.evaluation.cost, result.curve[0].cost);
}

TEST(Run, ACurveEndsAtTheScoreThoughItsEpisodesAreOthers) {
  const Result result = RunAgent("lqr", Builtin("cartpole-balance"));
  EXPECT_GT(std::abs(result.curve.back().cost / result.evaluation.cost - 1), 0.05);
  EXPECT_NEAR(result.curve.back().score.value(), ScoreOf(result), 1e-12);
}

TEST(Run, AFinalCollapseDoesNotFlatterEarlierPoints) {
  const Task task = Builtin("cartpole-balance");
  const Result good = RunAgent("lqr", task);
  const auto train = [&](Session& session) {
    session.HandIn(good.policy);
    session.environment().Advance(*good.policy, 1, 500);
    session.HandIn(std::make_shared<OpenLoopPolicy>(task.problem().start_control));
  };
  const Result collapsed = rollmark::Run({.name = "collapses", .train = train}, task);
  EXPECT_NEAR(collapsed.curve.front().score.value(), ScoreOf(good), 1e-12);
}

TEST(Run, TurnsWhatGoesWrongIntoAStatusAndAScoreOfZero) {
  const std::vector<std::tuple<Result, Status, std::string>> cases = {
      {RunOwn([](Session&) { throw NotApplicable("too {}", "hard"); }), Status::kNotApplicable,
       "too hard"},
      {RunOwn([](Session&) {}), Status::kFailed, "no policy"},
      {RunOwn([](Session& s) { s.system(); }), Status::kFailed, "sampled track"},
      {RunOwn([](Session& s) { s.HandIn(Constant(NAN)); }), Status::kDiverged, "not finite"},
      {RunOwn([](Session& s) { s.HandIn(std::make_shared<Spender>(1)); }, Track::kSimulator),
       Status::kFailed, "no System"},
      {RunOwn([](Session& s) { s.HandIn(std::make_shared<Spender>(4001)); }, Track::kPlanning),
       Status::kFailed, "4001 steps"},
  };
  for (const auto& [result, status, reason] : cases) {
    EXPECT_EQ(result.status, status) << reason;
    EXPECT_THAT(result.reason, HasSubstr(reason));
    EXPECT_EQ(result.score, 0);
  }
  EXPECT_EQ(RunOwn([](Session& s) { s.HandIn(std::make_shared<Spender>(7)); }, Track::kPlanning)
                .evaluation.plan_steps,
            1400);
}

TEST(Run, TheTestSetDependsOnTheTaskAlone) {
  Task task = Builtin("cartpole-balance");
  const std::string digest = RunAgent("lqr", task).evaluation.digest;
  EXPECT_EQ(RunAgent("lqr", task, {}, {}, 9).evaluation.digest, digest);
  EXPECT_NE(rollmark::Run(FindAgent("lqr"), task, {.test_seed = 0}).evaluation.digest, digest);
  ++task.version;
  EXPECT_NE(RunAgent("lqr", task).evaluation.digest, digest);
}

TEST(Entry, TaskOptionsOverrideTheGeneralOnes) {
  const Registry registry = BuiltinAgents();
  const Entry entry = FindEntry(
      registry,
      Scratch("tuned.json", R"({"format": 1, "agent": "ars", "options": {"rate": 0.5, "elites": 2},
      "tasks": {"a": {"rate": 0.25, "standardize": false}}})"));
  EXPECT_EQ(entry.label, "tuned");
  EXPECT_EQ(entry.OptionsFor("a"),
            (Typed{{"rate", "0.25"}, {"elites", "2"}, {"standardize", "false"}}));
  EXPECT_EQ(entry.OptionsFor("b"), (Typed{{"rate", "0.5"}, {"elites", "2"}}));
  EXPECT_THAT(Complaint([&] {
                FindEntry(registry,
                          Scratch("bad.json",
                                  R"({"format": 1, "agent": "ars", "tasks": {"a": {"stpe": 1}}})"));
              }),
              HasSubstr("bad.json: tasks.a: unknown option 'stpe'"));
}

TEST(Controls, AreReadAsPeopleSaveThem) {
  const Task arm = Reference("arm-reach");
  const Task pendulum = Reference("weak-pendulum");
  const auto read = [](const Task& task, const std::string& text) {
    return ReadControls(Scratch("u.csv", text), task);
  };
  for (const char* text :
       {"0.5,-1,0\n0,0.25,1\n", "My run\n\na;b;c\r\n0,5;-1;0\r\n0;0,25;1\r\n;;\r\n",
        "time,control_2,control_0,control_1\n0,0,0.5,-1\n0.02,1,0,0.25\n0.04,,,\n"}) {
    EXPECT_EQ(read(arm, text), Rows({{0.5, 0}, {-1, 0.25}, {0, 1}})) << text;
  }
  for (const char* text :
       {"0.5\n-1\n", "torque\n0,5\n-1,0\n", "0,5\n-1\n", "t,Torque\n0,0.5\n0.05,-1\n"}) {
    EXPECT_EQ(read(pendulum, text), Rows({{0.5, -1}})) << text;
  }
  EXPECT_THAT(Complaint([&] { read(pendulum, "0,5\n1,2\n"); }), HasSubstr("line 1 has 2 values"));
  EXPECT_THAT(Complaint([&] { read(arm, "1,2,3\n1,x,3\n"); }), HasSubstr("line 2: 'x'"));
  EXPECT_THAT(Complaint([&] { read(arm, "nan,nan,nan\n1,2,3\n"); }), HasSubstr("line 1: 'nan'"));
  EXPECT_THAT(Complaint([&] { read(pendulum, "#DIV/0!\n1\n"); }), HasSubstr("line 1: '#DIV/0!'"));
  EXPECT_THAT(Complaint([&] { read(arm, ""); }), HasSubstr("no rows"));
}

std::string Problems(const Task& task) {
  std::vector<std::string> checks;
  for (const Finding& finding : CheckTask(task)) {
    if (finding.verdict == Finding::Verdict::kProblem) checks.push_back(finding.check);
  }
  return Join(checks);
}

TEST(PolicyFile, IsJsonWhateverItsNumbers) {
  const Result result{
      .seed = int64_t{0},
      .policy = std::make_shared<OpenLoopPolicy>(Values({NAN, kInfinity, -kInfinity, 0.1}))};
  const std::filesystem::path file = Scratch("odd.policy", "");
  SavePolicy(result, file);
  EXPECT_EQ(Complaint([&] { Node::Parse(ReadText(file), file); }), "nothing was thrown");
  const std::filesystem::path old =
      Scratch("old.policy", R"({"format":1,"kind":"open-loop","track":"sampled","seed":0,"arrays":{
"controls":{"rows":4,"columns":1,"values":[-nan,inf,-inf,0.1]}}})");
  for (const auto& path : {file, old}) {
    const Vector read = ReadPolicy(path).policy.Array("controls");
    EXPECT_TRUE(std::isnan(read[0]));
    EXPECT_EQ(read.tail(3), Values({kInfinity, -kInfinity, 0.1}));
  }
}

TEST(Check, PassesSoundTasks) {
  for (const char* name : {"two-masses", "drone-recover", "weak-pendulum", "arm-reach"})
    EXPECT_EQ(Problems(Reference(name)), "") << name;
  for (const char* name : {"cartpole-balance", "quadrotor-waypoints", "cliff-walk"})
    EXPECT_EQ(Problems(Builtin(name)), "") << name;
}

TEST(Check, FindsEachKindOfFault) {
  const auto masses = [](Typed edits) {
    edits["anchors"] = "null";
    return Problems(Reference("two-masses", edits));
  };
  const auto slider = [](const std::string& joint, const std::string& more) {
    return Problems(OnModel(
        R"(<mujoco><option gravity="0 0 0"/><worldbody><body><joint name="x" type="slide" )" +
            joint + R"(/><geom size="1" mass="1"/></body>)" + more +
            R"(</worldbody><actuator><motor joint="x"/></actuator></mujoco>)",
        {{"start", R"({"qpos_noise": 0.1})"}}));
  };
  EXPECT_THAT(masses({{"timestep", "0.4"}, {"control_period", "0.4"}}), HasSubstr("stability"));
  EXPECT_EQ(slider(R"(stiffness="1e7")", ""), "stability");
  EXPECT_EQ(
      Problems(Reference("weak-pendulum", {{"goal", R"({"qpos": [1.5]})"}, {"anchors", "null"}})),
      "equilibrium");
  EXPECT_EQ(slider("", R"(<body pos="5 0 0"><joint type="slide"/><geom size="1"/></body>)"),
            "controllability");
  EXPECT_EQ(slider(R"(range="0 1")", ""), "") << "a goal on a limit is sound";
  EXPECT_EQ(slider(R"(range="1 2")", ""), "limits");
  EXPECT_EQ(
      masses(
          {{"cost",
            R"([{"residual": "joint_position", "weight": 1e6}, {"residual": "joint_velocity", "weight": 1e-3}])"}}),
      "balance");
  EXPECT_EQ(masses({{"terminate", R"([{"residual": "joint_position", "max": 5}])"},
                    {"failure_cost", "0"}}),
            "early ending");
  EXPECT_EQ(masses({{"constraints",
                     R"([{"residual": "control", "min": -0.5, "max": 0.5, "weight": 0.001}])"}}),
            "constraints");
  EXPECT_EQ(Problems(Reference("two-masses", {{"duration", "2"}})), "anchors");
}

TEST(Check, ClaimsNothingOfConstraintsUnlessSqpConverges) {
  const auto finding = [](const std::string& norm) {
    const Typed edits = {
        {"cost", R"([{"residual": "joint_position", "weight": 1)" + norm + "}]"},
        {"constraints", R"([{"residual": "joint_velocity", "min": -50, "max": 50, "weight": 1}])"}};
    return CheckTask(Reference("weak-pendulum", edits)).back();
  };
  EXPECT_THAT(finding("").message, HasSubstr("does not pay"));
  const Finding kinked = finding(R"(, "norm": "smooth_abs", "smoothing": 1e-6)");
  EXPECT_EQ(kinked.verdict, Finding::Verdict::kNote);
  EXPECT_THAT(kinked.message, HasSubstr("SQP did not converge"));
}

TEST(Calibrate, SearchesGloballyBeforeItPolishes) {
  const Anchors anchors =
      Calibrate(BuiltinAgents(), Reference("weak-pendulum"),
                {.agents = {"value-iteration", "mppi", "ilqc"}, .budget = 300'000});
  EXPECT_NEAR(anchors.null_cost, Answers("weak-pendulum")["null_cost"].Number(), 1e-8);
  EXPECT_GE(Reference("weak-pendulum").Score(anchors.best_cost), 0.9);
}

TEST(Calibrate, TriesEveryTrackAndKeepsWhatALongRunFinds) {
  const Task task = Reference("two-masses", {{"noise", R"({"control": 0.001})"},
                                             {"episodes", "2"},
                                             {"plan_budget", "200"},
                                             {"anchors", "null"}});
  std::string news;
  Calibrate(BuiltinAgents(), task,
            {.budget = 3000, .tell = [&](const std::string& line) { news += "\n" + line; }});
  for (const char* tried : {"\nsac: ", "\nilqc: ", "\nmppi: ", "\na long run of "})
    EXPECT_THAT(news, HasSubstr(tried));

  const Anchors anchors = Calibrate(BuiltinAgents(), task, {.agents = {"pi2"}, .budget = 20'000});
  EXPECT_EQ(anchors.best_cost, RunAgent("pi2", task, {}, 80'000).evaluation.cost);
  EXPECT_THAT(anchors.source, HasSubstr("a long run of pi2"));
}

TEST(Calibrate, AgreesWithTheLinearProgramsOfTheTabularSuite) {
  for (const char* name : {"cliff-walk", "slippery-grid", "random-mdp"}) {
    const Task task = Builtin(name);
    EXPECT_NEAR(task.Score(Calibrate(BuiltinAgents(), task, {}).best_cost).value(), 1, 1e-9)
        << name;
  }
}

}  // namespace
}  // namespace rollmark
