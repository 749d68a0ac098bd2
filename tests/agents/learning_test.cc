#include <algorithm>

#include "rollmark/agents/numerics/dynamic_programming.h"
#include "rollmark/agents/numerics/gradient_estimators.h"
#include "rollmark/agents/path_integral/path_costs.h"
#include "rollmark/agents/search/policy_class.h"
#include "rollmark/agents/tabular/monte_carlo.h"
#include "rollmark/agents/tabular/q_learning.h"
#include "rollmark/envs/internal/finite_world.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::HasSubstr;

constexpr double kDiscount = 0.7;

/// Four states and two actions. Nothing ends an episode but the time limit of 10 steps, so a method
/// that took that for a terminal state would be far off.
Task SmallMdp() {
  Random random(3);
  std::vector<Outcome> outcomes;
  for (int pair = 0; pair < 8; ++pair) {
    for (const double chance : {0.6, 0.4}) {
      outcomes.push_back({.probability = chance,
                          .reward = random.Uniform(),
                          .state = pair / 2,
                          .action = pair % 2,
                          .next = random.Below(4)});
    }
  }
  return {.world = MakeFiniteWorld({.states = 4, .actions = 2, .discount = kDiscount}, 10,
                                   Vector::Constant(4, 0.25), outcomes)};
}

/// Q of the best ε-greedy policy; Q* for ε = 0.
Matrix BestEpsilonGreedy(const FiniteMdp& mdp, double epsilon) {
  Matrix q = ActionValues(mdp, ValueIteration(mdp).value);
  for (int sweep = 0; sweep < 200 && epsilon > 0; ++sweep) {
    q = ActionValues(
        mdp, ((1 - epsilon) * q.colwise().maxCoeff() + epsilon * q.colwise().mean()).transpose());
  }
  return q;
}

/// The largest error of a learned table, in standard errors. A return lies within 1/(1-α), so its
/// deviation is at most half that, and step sizes n^-0.8 average about 2 n^0.8 of them.
double TableError(const std::string& agent, QTable (*learn)(Session&), Typed options,
                  double epsilon) {
  options["rate_decay"] = "0.8";
  Lab lab(SmallMdp(), 1'000'000, ResolveOptions(FindAgent(agent), options));
  const Matrix error =
      learn(lab.session).values() - BestEpsilonGreedy(*lab.task.world.table, epsilon);
  constexpr double kLeastUpdates = 10'000;
  return error.cwiseAbs().maxCoeff<Eigen::PropagateNaN>() /
         (0.5 / (1 - kDiscount) / std::sqrt(2 * Pow(kLeastUpdates, 0.8)));
}

TEST(QLearning, FindsQStarUnderAnyBehaviour) {
  EXPECT_LT(TableError("q-learning", LearnQ, {}, 0), 1);
  EXPECT_LT(TableError("q-learning", LearnQ, {{"epsilon", "1"}, {"final_epsilon", "1"}}, 0), 1);
}

TEST(MonteCarlo, ExploringStartsFindQStar) {
  for (const char* visits : {"first", "every"}) {
    EXPECT_LT(TableError("mc-es", LearnWithExploringStarts, {{"visits", visits}}, 0), 1);
  }
}

TEST(MonteCarlo, EpsilonSoftFindsTheBestSoftPolicyAndQStarAsEpsilonDecays) {
  const Typed constant = {{"epsilon", "0.6"}, {"final_epsilon", "0.6"}};
  EXPECT_LT(TableError("mc-soft", LearnEpsilonSoft, constant, 0.6), 1);
  EXPECT_GT(TableError("mc-soft", LearnEpsilonSoft, constant, 0), 3)
      << "the test can tell the two apart";
  EXPECT_LT(
      TableError("mc-soft", LearnEpsilonSoft, {{"epsilon", "0.1"}, {"final_epsilon", "0.005"}}, 0),
      1);
}

double MedianScore(const std::string& agent, const Task& task, int seeds,
                   const Typed& options = {}) {
  std::vector<double> scores(seeds);
  for (int seed = 0; seed < seeds; ++seed)
    scores[seed] = ScoreOf(RunAgent(agent, task, options, {}, seed));
  std::sort(scores.begin(), scores.end());
  return scores[seeds / 2];
}

TEST(Tabular, LearnsTheSlipperyGrid) {
  EXPECT_GE(MedianScore("q-learning", Builtin("slippery-grid"), 5), 0.95);
  EXPECT_GE(MedianScore("mc-es", Builtin("slippery-grid"), 5), 0.85);
}

TEST(Tabular, QLearningWalksTheCliffAndMonteCarloKeepsAway) {
  const Task task = Builtin("cliff-walk");
  EXPECT_NEAR(MedianScore("q-learning", task, 5), 1, 1e-9);
  int safe = 0;
  for (int seed = 0; seed < 5; ++seed) {
    Lab lab(task);
    const Episode walk = lab.system.Rollout(RunAgent("mc-soft", task, {}, {}, seed).policy,
                                            {.x = lab.problem.start}, 200);
    const auto on_edge = (walk.states.array() > 25 && walk.states.array() < 34).count();
    safe += walk.ending == Ending::kTerminated && on_edge == 0 ? 1 : 0;
  }
  EXPECT_GE(safe, 3);
}

TEST(Tabular, SwingsTheWeakPendulumUp) {
  const Task task = Reference("weak-pendulum");
  EXPECT_GE(MedianScore("q-learning", task, 1), 0.8);
  EXPECT_GE(MedianScore("mc-soft", task, 1), 0.5);
  EXPECT_GE(MedianScore("mc-es", task, 1), 0.3);
}

TEST(PathIntegrals, LambdaComesFromTheTaskOrSaysWhyNot) {
  const Result fits = RunAgent("lmdp", Builtin("noisy-point-mass"), {{"points", "11"}});
  EXPECT_NEAR(std::get<double>(fits.options.at("lambda")), 0.5 * 0.5, 1e-8);
  EXPECT_FALSE(fits.report.contains("lambda_misfit"));
  const Result misfit =
      RunAgent("general-path-integral",
               Reference("arm-reach", {{"noise", R"({"control": [0.1, 0.1, 0.2]})"}}),
               {{"lambda", "0.3"}}, 5000);
  EXPECT_THAT(Reported<std::string>(misfit, "lambda_misfit"),
              HasSubstr("control cost times noise differs"));
}

// Over one period the linear equation also lets the noise shrink, which lowers υ by a share of
// about half the period times the velocity gain: 6%, or 2% of this value.
TEST(PathIntegrals, DesirabilityGivesTheLqgAndHjbValue) {
  const Task task = Builtin("noisy-point-mass");
  const Result lmdp = RunAgent("lmdp", task, {{"points", "121"}});
  const auto value = Reported<double>(lmdp, "predicted_cost");
  EXPECT_NEAR(value / Reported<double>(RunAgent("lqg", task), "predicted_cost"), 1, 0.025);
  EXPECT_NEAR(
      value / Reported<double>(RunAgent("hjb", task, {{"points", "121"}}), "predicted_cost"), 1,
      0.025);
  EXPECT_GE(ScoreOf(lmdp), 0.9);
}

TEST(PathIntegrals, EstimateTheLqgControlPlainAndWithImportanceSampling) {
  Lab lab(Builtin("noisy-point-mass"), kLargestBudget, Options(TemperatureOptions()));
  const Temperature temperature = FindTemperature(lab.session);
  const PolicyPtr lqg = RunAgent("lqg", lab.task).policy;
  const System::Start start{.x = lab.problem.start, .step = 40};
  const double optimal = ActionOf(*lqg, lab.problem, start.x, start.step)[0];
  std::vector<double> sample_sizes;
  for (const PolicyPtr& guess : {PolicyPtr(std::make_shared<OpenLoopPolicy>(Values({0}))), lqg}) {
    const WeightedPaths paths =
        SamplePaths(lab.system, temperature, guess, start, 10'000, 20, lab.session.random());
    sample_sizes.push_back(paths.EffectiveSize());
    EXPECT_NEAR(ActionOf(*guess, lab.problem, start.x, start.step)[0] + paths.MeanNoise()(0, 0),
                optimal, 4 * temperature.sigma[0] / std::sqrt(paths.EffectiveSize()));
  }
  EXPECT_GT(sample_sizes[1], 5 * sample_sizes[0]);
}

TEST(PathIntegrals, ThePlannerGainsFromImportanceSampling) {
  Task task = Builtin("noisy-point-mass");
  task.episodes = 4;
  const Result lqg = RunAgent("lqg", Builtin("noisy-point-mass"));
  ASSERT_NEAR(ScoreOf(lqg), 1, 1e-8) << "the optimum, on the whole test set";
  Simulator simulator(task.world);
  const double optimal = Evaluate(simulator, {.policy = lqg.policy}, TestSet(task)).cost;
  ASSERT_LT(optimal, NullCost(task));
  EXPECT_LT(RunAgent("path-integral", task).evaluation.cost, optimal / 0.9);

  // The less noise there is, the fewer passive paths happen to be good.
  task.episodes = 1;
  task.world.problem.control_noise /= 10;
  const auto sample_size = [&](const char* importance_sampling) {
    return Reported<double>(
        RunAgent("path-integral", task, {{"importance_sampling", importance_sampling}}),
        "effective_sample_size");
  };
  EXPECT_GT(sample_size("true"), 1.2 * sample_size("false"));
}

TEST(PathIntegrals, TheGeneralAlgorithmRecoversTheTimeVaryingGain) {
  const Task task = Builtin("noisy-point-mass");
  const Result learned =
      RunAgent("general-path-integral", task, {{"gain_basis", "8"}, {"basis", "0"}});
  const PolicyPtr lqg = RunAgent("lqg", task).policy;
  const auto gain = [&](const PolicyPtr& policy, int step) {
    const auto at = [&](double x, double v) {
      return ActionOf(*policy, task.problem(), Values({x, v}), step)[0];
    };
    return Values({at(1, 0) - at(0, 0), at(0, 1) - at(0, 0)});
  };
  for (const int step : {15, 30, 45, 52})
    EXPECT_TRUE(Close(gain(learned.policy, step), gain(lqg, step), 0.15)) << step;
  EXPECT_FALSE(Close(gain(lqg, 52), gain(lqg, 15), 0.3)) << "a constant gain would fail";
  EXPECT_GE(ScoreOf(learned), 0.9);
}

// x⁺ = x + u with u = -θ₀ x + θ₁ from x = 1, and J = x₁² + x₂² + 1000.
TEST(FiniteDifferences, EstimateTheAnalyticGradientOfAnLqCost) {
  const Vector theta = Values({0.3, 0.1});
  const CostsOf costs = [&](const Matrix& deltas) {
    Vector J(deltas.cols());
    for (Index k = 0; k < J.size(); ++k) {
      const Vector p = theta + deltas.col(k);
      const double x1 = 1 - p[0] + p[1];
      J[k] = x1 * x1 + Square((1 - p[0]) * x1 + p[1]) + 1000;
    }
    return J;
  };
  const Vector exact = 2 * 0.8 * Values({-1, 1}) + 2 * 0.66 * Values({-0.8 - 0.7, 0.7 + 1});
  EXPECT_TRUE(Close(OneSidedGradient(costs, 2, 1e-5), exact, 1e-4));
  EXPECT_TRUE(Close(TwoSidedGradient(costs, 2, 1e-4), exact, 1e-7));
  EXPECT_TRUE(Close(RegressedGradient(costs, 1e-5 * Random().Normal(2, 10), 1e-14), exact, 1e-3))
      << "a large J must not bias the ridge";
  const CostsOf failing = [&](const Matrix& deltas) {
    Vector J = costs(deltas);
    J[0] = kInfinity;
    return J;
  };
  EXPECT_TRUE(Close(RegressedGradient(failing, 1e-5 * Random().Normal(2, 10), 0), exact, 1e-3));
}

TEST(PolicySearch, ChoosesFeedbackForRandomStartsAndUnstablePlants) {
  const auto chosen = [](const Task& task) {
    Lab lab(task, kLargestBudget, Options(PolicyClassOptions()));
    ChooseFeatures(lab.session);
    return lab.session.options().Choice("policy");
  };
  EXPECT_EQ(chosen(Reference("arm-reach")), "feedforward");
  EXPECT_EQ(chosen(Reference("two-masses")), "feedforward");
  EXPECT_EQ(chosen(Reference("drone-recover")), "affine");
  EXPECT_EQ(chosen(Reference("weak-pendulum", {{"start", R"({"qpos": [0.01]})"}})), "affine");
  EXPECT_EQ(chosen(Builtin("arm-reach")), "affine");
}

TEST(PolicySearch, NoticesAFallFromAnyStart) {
  for (uint64_t seed = 0; seed < 10; ++seed) {
    const Result result = RunAgent("fd-gradient", Builtin("cartpole-balance"), {}, 300, seed);
    EXPECT_GT(std::get<double>(result.options.at("warmup")), 0) << seed;
  }
}

TEST(PolicySearch, ReachesAndBalancesByDefault) {
  for (const char* agent : {"pi2", "fd-gradient"}) {
    EXPECT_GE(ScoreOf(RunAgent(agent, Reference("arm-reach"))), 0.9) << agent;
    EXPECT_GE(ScoreOf(RunAgent(agent, Builtin("cartpole-balance"))), 0.8) << agent;
  }
}

TEST(PolicySearch, ReuseSurvivesRandomStartsAndTheWarmup) {
  EXPECT_GE(ScoreOf(RunAgent("pi2", Builtin("cartpole-balance"), {{"reuse", "10"}}, 300'000)), 0.8);
}

TEST(PolicySearch, Pi2PassesTheViaPointNearlyAsCheaplyAsIlqc) {
  const Task task = Builtin("via-point-arm");
  const Result ilqc = RunAgent("ilqc", task, {{"restarts", "0"}});
  ASSERT_GE(ScoreOf(ilqc), 0.99);
  EXPECT_LT(RunAgent("pi2", task).evaluation.cost, 1.25 * ilqc.evaluation.cost);
}

// On an LQ task from one start, each of these classes holds a policy close to the optimum.
// Per-step weights need gains that are local in time: the cost to go does not see earlier effort.
TEST(PolicySearch, EveryVariantComesNearTheOptimum) {
  const Task task = OnModel(
      R"(<mujoco><option timestep="0.05" gravity="0 0 0"/><worldbody><body><joint name="x" type="slide"/>
      <geom size="1" mass="1"/></body></worldbody><actuator><motor joint="x" ctrlrange="-4 4"/></actuator></mujoco>)",
      {{"control_period", "0.05"},
       {"duration", "2"},
       {"start", R"({"qpos": [1]})"},
       {"region", R"({"qpos": [-2, 2], "qvel": [-2, 2]})"},
       {"cost",
        R"([{"residual": "joint_position", "weight": 4}, {"residual": "control", "weight": 0.5}])"}});
  // Riccati's recursion for semi-implicit Euler on a unit mass. The optimum stays within the
  // bounds.
  constexpr double kPeriod = 0.05;
  const Matrix A = Rows({{1, kPeriod}, {0, 1}});
  const Vector B = Values({kPeriod * kPeriod, kPeriod});
  Matrix S = Matrix::Zero(2, 2);
  for (int k = 0; k < 40; ++k) {
    const Vector G = A.transpose() * (S * B);
    S = Matrix(A.transpose() * S * A) - G * G.transpose() / (0.5 * kPeriod + B.dot(S * B));
    S(0, 0) += 4 * kPeriod;
  }
  const double best = S(0, 0) / 2;
  EXPECT_NEAR(RunAgent("ilqc", task, {{"restarts", "0"}}).evaluation.cost, best, 1e-6 * best);
  const std::vector<std::pair<std::string, Typed>> variants = {
      {"pi2", {{"policy", "feedforward"}}},
      {"pi2", {{"policy", "feedforward"}, {"reuse", "5"}, {"lambda", "0.01"}}},
      {"pi2",
       {{"policy", "gains"},
        {"gain_basis", "40"},
        {"weights", "per-step"},
        {"final_noise", "0.003"}}},
      {"pi2",
       {{"policy", "affine"},
        {"basis", "40"},
        {"gain_basis", "40"},
        {"weights", "per-step"},
        {"final_noise", "0.003"}}},
      {"pi2", {{"policy", "affine"}}},
      {"pi2", {{"policy", "state-basis"}}},
      {"fd-gradient",
       {{"estimator", "one-sided"},
        {"rate_rule", "fixed"},
        {"objective", "cost"},
        {"noise", "1e-4"}}},
      {"fd-gradient", {{"estimator", "two-sided"}, {"rate_rule", "adaptive"}}},
      {"fd-gradient",
       {{"antithetic", "false"}, {"directions", "15"}, {"common_random_numbers", "false"}}},
  };
  for (const auto& [agent, options] : variants) {
    EXPECT_LT(RunAgent(agent, task, options, 400'000).evaluation.cost, 1.1 * best)
        << agent << testing::PrintToString(options);
  }
}

}  // namespace
}  // namespace rollmark
