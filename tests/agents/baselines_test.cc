#include "rollmark/agents/neural/ppo.h"
#include "rollmark/agents/neural/sac.h"
#include "rollmark/agents/numerics/cma_es.h"
#include "rollmark/agents/numerics/product.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

MatrixF NormalF(Index rows, Index columns, uint64_t seed) {
  return Random(seed).Normal(rows, columns).cast<float>();
}

/// Centred differences of `loss` in each entry of `values`, beside `gradient`.
template <typename Values>
testing::AssertionResult IsGradient(const MatrixF& gradient, Values& values,
                                    const std::function<double()>& loss) {
  constexpr float kStep = 1e-3F;
  Vector differences(values.size());
  for (Index i = 0; i < values.size(); ++i) {
    const float kept = values.data()[i];
    values.data()[i] = kept + kStep;
    differences[i] = loss();
    values.data()[i] = kept - kStep;
    differences[i] = (differences[i] - loss()) / (2 * kStep);
    values.data()[i] = kept;
  }
  return Close(gradient.reshaped().cast<double>(), differences, 2e-3);
}

TEST(Mlp, GradientsMatchDifferences) {
  for (const auto activation :
       {Mlp::Activation::kTanh, Mlp::Activation::kRelu, Mlp::Activation::kNormalizedRelu}) {
    Random random;
    Mlp network({3, 9, 5, 2}, activation);
    network.Initialize(random, 1, 1);
    network.parameters() += 0.1F * NormalF(network.parameters().size(), 1, 1);
    Mlp::Tape tape;
    tape.input = NormalF(3, 4, 2);
    const MatrixF weights = NormalF(2, 4, 3);
    const auto loss = [&] { return network.Forward(tape).cwiseProduct(weights).sum(); };
    Mlp::Sample one = tape.input.col(1);
    network.Apply(one);
    EXPECT_TRUE(Close(one.cast<double>(), network.Forward(tape).col(1).cast<double>(), 1e-6));
    VectorF gradient;
    MatrixF input_gradient;
    network.Backward(tape, weights, &gradient, &input_gradient);
    EXPECT_TRUE(IsGradient(gradient, network.parameters(), loss));
    EXPECT_TRUE(IsGradient(input_gradient, tape.input, loss));
  }
}

TEST(Mlp, TanhIsTheCLibrarysToSinglePrecision) {
  Mlp network({1, 1, 1}, Mlp::Activation::kTanh);
  network.parameters() << 1, 0, 1, 0;
  Mlp::Tape tape{.input = VectorF::LinSpaced(10'001, -12, 12).transpose()};
  const MatrixF& found = network.Forward(tape);
  for (Index i = 0; i < found.size(); ++i) ASSERT_NEAR(found(i), std::tanh(tape.input(i)), 5e-7);
}

void ExpectOneChainOfMultiplyAdds(decltype(&MultiplyWithAvx2) kernel) {
  for (const int rows : {1, 7, 16, 64, 83}) {
    const MatrixF a = NormalF(rows, 19, 1);
    const MatrixF b = NormalF(19, 9, 2);
    const MatrixF offsets = NormalF(9, 1, 3);
    MatrixF expected(rows, 9);
    for (Index n = 0; n < expected.size(); ++n) {
      float sum = 0;
      for (Index k = 0; k < 19; ++k) sum = std::fma(a(n % rows, k), b(k, n / rows), sum);
      expected(n) = sum + offsets(n / rows);
    }
    MatrixF c(rows, 9);
    kernel({rows, 19, 9, a.data(), b.data(), 1, 19, offsets.data(), c.data()});
    EXPECT_TRUE(c == expected) << rows << " rows";
  }
}

TEST(Product, IsOneChainOfMultiplyAddsWithAvx2) { ExpectOneChainOfMultiplyAdds(MultiplyWithAvx2); }

TEST(Product, IsOneChainOfMultiplyAddsWithAvx512) {
  if (!__builtin_cpu_supports("avx512f")) GTEST_SKIP() << "this processor has no AVX-512";
  ExpectOneChainOfMultiplyAdds(MultiplyWithAvx512);
}

TEST(Adam, FirstStepsHaveTheSizeOfTheRate) {
  Adam adam;
  VectorF parameters = VectorF::Zero(2);
  for (int step = 0; step < 3; ++step)
    adam.Step(Values({100, -0.01}).cast<float>(), 0.1, parameters);
  EXPECT_TRUE(Close(parameters.cast<double>(), Values({-0.3, 0.3}), 1e-4));
}

TEST(RunningMoments, EqualTheBatchsOwn) {
  RunningMoments moments(1);
  for (const double value : {1, 2, 6}) moments.Add(Values({value}));
  EXPECT_DOUBLE_EQ(moments.mean()[0], 3);
  EXPECT_DOUBLE_EQ(moments.Variance()[0], 14.0 / 3);
}

TEST(Ppo, AdvantagesRunFromTdErrorsToReturns) {
  const Vector rewards = Values({1, 2});
  const Vector values = Values({10, 20, 40});
  EXPECT_EQ(Advantages(rewards, values, 0.5, 0), Values({1 + 10 - 10, 2 + 20 - 20}));
  EXPECT_EQ(Advantages(rewards, values, 0.5, 1), Values({1 + 1 + 10 - 10, 2 + 20 - 20}));
}

TEST(Ppo, SurrogateGradientsMatchDifferences) {
  MatrixF mean = NormalF(2, 16, 1);
  VectorF log_sigma = 0.3F * NormalF(2, 1, 2);
  const MatrixF actions = mean + NormalF(2, 16, 3);
  const Vector old = LogDensity(mean + 0.3F * NormalF(2, 16, 4), log_sigma, actions);
  const Vector advantages = Random(5).Normal(16, 1);
  const auto surrogate = [&] {
    return ClippedSurrogate(mean, log_sigma, actions, old, advantages, 0.2);
  };
  const Surrogate here = surrogate();
  EXPECT_GT((here.mean_gradient.row(0).array() == 0).count(), 0) << "some samples are clipped";
  EXPECT_TRUE(IsGradient(here.mean_gradient, mean, [&] { return surrogate().loss; }));
  EXPECT_TRUE(IsGradient(here.log_sigma_gradient, log_sigma, [&] { return surrogate().loss; }));
}

TEST(Sac, SquashedDensityIntegratesToOneAndItsGradientMatchesDifferences) {
  const MatrixF xi = Eigen::RowVectorXf::LinSpaced(2001, -6, 6);
  const SquashedSample line(Values({0.3, -0.5}).cast<float>().replicate(1, 2001), xi);
  double mass = 0;
  for (Index i = 1; i < 2000; ++i)
    mass += Exp(line.log_density()[i]) * (line.actions()(i + 1) - line.actions()(i - 1)) / 2;
  EXPECT_NEAR(mass, 1, 1e-4);

  MatrixF outputs = 0.5F * NormalF(4, 3, 1);
  const MatrixF weights = NormalF(2, 3, 2);
  const MatrixF noise = NormalF(2, 3, 3);
  EXPECT_TRUE(
      IsGradient(SquashedSample(outputs, noise).OutputGradient(weights, 0.7F), outputs, [&] {
        const SquashedSample sample(outputs, noise);
        return sample.actions().cwiseProduct(weights).sum() + 0.7 * sample.log_density().sum();
      }));
}

// Without adapting its covariance, a strategy needs orders of magnitude longer.
TEST(CmaEs, SolvesAnIllConditionedQuadratic) {
  Random random;
  const Matrix root = Values({1, 3, 10, 30, 100, 1000}).asDiagonal() * random.Normal(6, 6);
  CmaEs strategy(Vector::Ones(6), 0.5, CmaEs::DefaultPopulation(6));
  for (int generation = 0; generation < 600; ++generation)
    strategy.Tell((root * strategy.Ask(random)).colwise().squaredNorm());
  EXPECT_LT(strategy.mean().norm(), 1e-6);
}

TEST(Baselines, SearchTheReferenceArm) {
  EXPECT_GE(ScoreOf(RunAgent("cma-es", Reference("arm-reach"), {}, 300'000)), 0.95);
  EXPECT_GE(ScoreOf(RunAgent("reinforce", Reference("arm-reach"), {}, 300'000)), 0.7);
}

TEST(Baselines, LearnTheDoubleIntegrator) {
  const Task task = Builtin("double-integrator");
  EXPECT_GE(ScoreOf(RunAgent("ars", task, {{"rate", "0.05"}}, 300'000)), 0.9);
  EXPECT_GE(ScoreOf(RunAgent("ppo", task, {{"width", "32"}}, 100'000)), 0.8);
}

TEST(Sac, SwingsThePendulumUpFromEverySeed) {
  const Task task = Builtin("pendulum-swingup");
  Typed papers = FindAgent("sac").first_defaults;
  papers["width"] = "32";
  papers["minibatch"] = "64";
  for (const uint64_t seed : {0, 1, 2})
    EXPECT_GE(ScoreOf(RunAgent("sac", task, papers, 15'000, seed)), 0.8) << seed;
}

TEST(Sac, ReachesWithTheArmOnItsDefaults) {
  EXPECT_GE(ScoreOf(RunAgent("sac", Builtin("arm-reach"),
                             {{"width", "32"}, {"updates_per_step", "0.1"}}, 100'000)),
            0.9);
}

TEST(Networks, DoNotAddAFinalCostToAValueThatGoesOn) {
  const auto action = [](const std::string& agent, const char* final_weight) {
    const std::string cost = fmt::format(
        R"([{{"residual": "joint_position", "weight": 1, "final_weight": {}}}])", final_weight);
    const Task task = Reference("two-masses", {{"duration", "0.2"}, {"cost", cost}});
    const Result result = RunAgent(
        agent, task,
        {{"width", "8"}, {"minibatch", "8"}, {"audition", "false"}, {"clock", "if-needed"}}, 2100);
    return ActionOf(*result.policy, task.problem(), task.problem().start)[0];
  };
  for (const char* agent : {"ppo", "sac"}) {
    EXPECT_NE(action(agent, "0"), 0) << agent;
    EXPECT_EQ(action(agent, "0"), action(agent, "100")) << agent;
  }
}

TEST(Baselines, CmaEsDoesNotChaseTheNoiseOfOneEpisode) {
  EXPECT_GE(ScoreOf(RunAgent("cma-es", Builtin("noisy-point-mass"), {}, 500'000)), 0.9);
}

TEST(Planners, SwingTheWeakPendulumUpWithinThePlanBudget) {
  for (const char* agent : {"mppi", "cem"}) {
    const Result result = RunAgent(agent, Reference("weak-pendulum"), {}, 100'000);
    EXPECT_GE(ScoreOf(result), 0.8) << agent;
    EXPECT_LE(result.evaluation.plan_steps, 120 * 4000);
    EXPECT_GT(result.evaluation.plan_steps, 120 * 3000);
  }
}

TEST(Planners, IlqcMpcIsOptimalOnAnLqTaskWithoutTraining) {
  const Result result = RunAgent("ilqc-mpc", Builtin("double-integrator"),
                                 {{"pretrain", "false"}, {"audition", "false"}});
  EXPECT_NEAR(ScoreOf(result), 1, 1e-4);
  EXPECT_EQ(result.steps, 0);
}

}  // namespace
}  // namespace rollmark
