#include "rollmark/agents/numerics/dynamic_programming.h"

#include "rollmark/agents/numerics/graph_search.h"
#include "rollmark/agents/numerics/hjb.h"
#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/agents/numerics/riccati.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::HasSubstr;

/// V = (I - α Pπ)⁻¹ Rπ
Vector SolveForValue(const FiniteMdp& mdp, const Matrix& policy) {
  Matrix system = Matrix::Identity(mdp.states, mdp.states);
  Vector reward = Vector::Zero(mdp.states);
  for (int x = 0; x < mdp.states; ++x) {
    for (int u = 0; u < mdp.actions; ++u) {
      const int64_t row = mdp.Row(x, u);
      reward[x] += policy(u, x) * mdp.reward[row];
      for (int64_t i = mdp.row_start[row]; i < mdp.row_start[row + 1]; ++i) {
        system(x, mdp.next[i]) -= mdp.discount * policy(u, x) * mdp.probability[i];
      }
    }
  }
  return Solve(system, reward);
}

TEST(GraphSearch, BothDirectionsEqualEnumeration) {
  constexpr int kNodes = 10;
  Random random;
  std::vector<Edge> edges;
  for (int from = kNodes - 1; from >= 0; --from) {
    for (int to = from + 1; to < std::min(from + 4, kNodes); ++to)
      edges.push_back({from, to, random.Uniform(-1, 4)});
  }
  const std::function<double(int)> enumerate = [&](int node) {
    double best = node == kNodes - 1 ? 0 : kInfinity;
    for (const Edge& edge : edges) {
      if (edge.from == node) best = std::min(best, edge.cost + enumerate(edge.to));
    }
    return best;
  };
  const SearchResult forward = ForwardSearch(kNodes, edges, 0, kNodes - 1);
  const SearchResult backward = BackwardSearch(kNodes, edges, 0, kNodes - 1);
  EXPECT_NEAR(forward.cost.back(), enumerate(0), 1e-12);
  for (int node = 0; node < kNodes; ++node)
    EXPECT_NEAR(backward.cost[node], enumerate(node), 1e-12);
  EXPECT_EQ(forward.path, backward.path);
  EXPECT_EQ(forward.path.front(), 0);
  EXPECT_TRUE(ForwardSearch(kNodes, edges, 3, 0).path.empty());
  EXPECT_THROW(ForwardSearch(2, {{0, 1, 1}, {1, 0, -2}}, 0, 1), std::invalid_argument);
}

TEST(PolicyEvaluation, EqualsTheLinearSolve) {
  const FiniteMdp mdp = RandomMdp(30, 2, 0.9, 0.05);
  const Matrix policy = Values({0.3, 0.7}).replicate(1, 30);
  const Vector exact = SolveForValue(mdp, policy);
  EXPECT_TRUE(Close(EvaluateStateValues(mdp, policy), exact, 1e-9));
  EXPECT_TRUE(
      Close(EvaluateActionValues(mdp, policy).cwiseProduct(policy).colwise().sum().transpose(),
            exact, 1e-9));
  EXPECT_NEAR(ExpectedReturn(mdp, policy), exact[0], 1e-12);
  EXPECT_THROW(EvaluateStateValues(mdp, policy, {.iterations = 2}), std::runtime_error);
}

TEST(Bellman, SolversEqualEnumerationOfAllPolicies) {
  for (const auto& [discount, ending] : {std::pair{0.9, 0.0}, {0.9, 0.1}, {1.0, 0.1}}) {
    const FiniteMdp mdp = RandomMdp(7, 2, discount, ending);
    Vector best = Vector::Constant(7, -kInfinity);
    for (int code = 0; code < 128; ++code) {
      std::vector<int> actions(7);
      for (int x = 0; x < 7; ++x) actions[x] = code >> x & 1;
      best = best.cwiseMax(SolveForValue(mdp, DeterministicPolicy(actions, 2)));
    }
    for (const DpSummary& summary :
         {ValueIteration(mdp), PolicyIteration(mdp), PolicyIteration(mdp, {}, 3)}) {
      EXPECT_EQ(summary.stop, Stop::kConverged);
      EXPECT_TRUE(Close(summary.value, best, 1e-8));
      EXPECT_TRUE(Close(SolveForValue(mdp, DeterministicPolicy(summary.actions, 2)), best, 1e-12));
    }
  }
}

TEST(Bellman, BackwardInductionEqualsTheDecisionTree) {
  const FiniteMdp mdp = RandomMdp(5, 2, 0.8);
  const Vector last = Values({1, -2, 3, 0, 5});
  const std::function<double(int, int)> tree = [&](int x, int left) {
    double best = left == 0 ? last[x] : -kInfinity;
    for (int u = 0; u < 2 && left > 0; ++u) {
      double sum = mdp.reward[2 * x + u];
      for (int i = 3 * (2 * x + u); i < 3 * (2 * x + u + 1); ++i)
        sum += 0.8 * mdp.probability[i] * tree(mdp.next[i], left - 1);
      best = std::max(best, sum);
    }
    return best;
  };
  const auto check = [&](int k, const Vector& value, const std::vector<int>& /*actions*/) {
    for (int x = 0; x < 5; ++x) EXPECT_NEAR(value[x], tree(x, 4 - k), 1e-12);
  };
  EXPECT_EQ(BackwardInduction(mdp, 4, last, check).costs.size(), 4);
}

TEST(Bellman, PolicyIterationStopsOnTies) {
  FiniteMdp mdp = RandomMdp(20, 3, 0.9);
  mdp.reward.setConstant(0.1);
  EXPECT_EQ(PolicyIteration(mdp).costs.size(), 1);
}

TEST(Bellman, PolicyIterationStopsWhereThereIsNoValue) {
  EXPECT_EQ(PolicyIteration(RandomMdp(5, 2, 1)).stop, Stop::kValueUnbounded);
}

TEST(Grid, InterpolatesLinearFunctionsExactlyAndWraps) {
  const Grid grid({{-1, 2, 4}, {0, 1, 3}, {5, 6, 2}});
  const Vector slope = Values({2, -3, 0.5});
  Vector values(grid.size());
  for (int node = 0; node < grid.size(); ++node) values[node] = slope.dot(grid.Node(node));
  EXPECT_NEAR(grid.ValueAt(Values({0.3, 0.9, 5.2}), values), 0.6 - 2.7 + 2.6, 1e-12);
  EXPECT_NEAR(grid.ValueAt(Values({9, -9, 6}), values), 4 + 3, 1e-12);
  const Grid ring({{0, 4, 4, true}});
  EXPECT_NEAR(ring.ValueAt(Values({-0.25}), Values({8, 0, 0, 4})), 7, 1e-12);
  EXPECT_EQ(ring.Nearest(Values({7.7})), 0);
}

/// The error of the HJB solution at (0.5, 0, ...) on an LQ problem, against the Riccati solution.
double HjbError(const LqProblem& lq, const Matrix& G, bool finite, int points) {
  const Index n = lq.A.rows();
  const Grid grid(std::vector<Grid::Axis>(n, {-2, 2, points}));
  const int levels = n < 3 ? 1 + (points - 1) / 2 : 9;
  const auto equation = [&](int32_t node, int action) {
    const Vector x = grid.Node(node);
    const double u = -2 + 4.0 * action / (levels - 1);
    return Diffusion{.drift = lq.A * x + lq.B * u,
                     .noise = G,
                     .cost = (x.dot(lq.Q * x) + lq.R(0, 0) * u * u) / 2};
  };
  const HjbProblem problem{.grid = grid, .actions = levels, .equation = equation, .beta = 0.5};
  LqProblem noisy = lq;
  if (G.size() > 0) noisy.W = G * G.transpose();
  Vector final_cost(grid.size());
  for (int node = 0; node < grid.size(); ++node)
    final_cost[node] = grid.Node(node).squaredNorm() / 2;
  const LqSolution exact = finite ? FiniteHorizonContinuousLqr([&](double /*t*/) { return noisy; },
                                                               1, 1, Matrix::Identity(n, n), 0.5)[0]
                                  : ContinuousLqr(noisy, 0.5);
  const DpSummary solved =
      finite ? SolveHjb(problem, 1, final_cost) : SolveHjb(problem, {.tolerance = 1e-6});
  const double value = exact.S(0, 0) / 8 + exact.noise_cost;
  return std::abs(grid.ValueAt(0.5 * Vector::Unit(n, 0), solved.value) / value - 1);
}

TEST(Hjb, ErrorFallsAsTheGridIsRefinedInAllFourCases) {
  const LqProblem lq{Rows({{0, 1}, {0, -0.5}}), Values({0, 1}), Matrix::Identity(2, 2),
                     Rows({{1}})};
  for (const bool finite : {false, true}) {
    for (const Matrix& G : {Matrix(), Matrix(Values({0, 0.5})), Matrix(Values({0.2, 0.4}))}) {
      const double coarse = HjbError(lq, G, finite, 17);
      const double middle = HjbError(lq, G, finite, 33);
      const double fine = HjbError(lq, G, finite, 65);
      EXPECT_LT(middle, 0.7 * coarse);
      EXPECT_LT(fine, 0.7 * middle);
      EXPECT_LT(fine, 0.12);
    }
  }
}

TEST(Hjb, SolvesThreeStates) {
  const LqProblem lq{Rows({{-0.5, 1, 0}, {0, -0.5, 1}, {0, 0, -1}}), Values({0, 0, 1}),
                     Matrix::Identity(3, 3), Rows({{1}})};
  EXPECT_LT(HjbError(lq, Values({0, 0, 0.5}), true, 33),
            0.7 * HjbError(lq, Values({0, 0, 0.5}), true, 17));
}

Diffusion OrnsteinUhlenbeck(const Vector& x) { return {.drift = -2 * x, .noise = Rows({{0.8}})}; }

TEST(FokkerPlanck, MatchesTheDensityAndAHistogram) {
  const Grid grid({{-3, 3, 241}});
  const auto gaussian = [&](double mean, double variance) {
    Vector density(grid.size());
    for (int node = 0; node < grid.size(); ++node) {
      density[node] =
          Exp(-Square(grid.Node(node)[0] - mean) / (2 * variance)) / std::sqrt(2 * kPi * variance);
    }
    return density;
  };
  const Vector density = FokkerPlanck(grid, OrnsteinUhlenbeck, gaussian(1, 0.04), 0.5);
  EXPECT_TRUE(Close(density, gaussian(Exp(-1), 0.04 * Exp(-2) + 0.16 * (1 - Exp(-2))), 3e-3));
  EXPECT_NEAR(density.sum() * 0.025, 1, 1e-9);

  constexpr int kPaths = 10'000;
  Random random;
  Vector histogram = Vector::Zero(grid.size());
  for (int i = 0; i < kPaths; ++i) {
    const Vector start = Values({1 + 0.2 * random.Normal()});
    const Matrix path =
        EulerMaruyama([](double /*t*/, const Vector& x) { return OrnsteinUhlenbeck(x); }, start,
                      0.005, 100, random);
    histogram[grid.Nearest(path.col(100))] += 1.0 / kPaths;
  }
  for (int first = 100; first < 170; first += 10) {
    const double expected = density.segment(first, 10).sum() * 0.025;
    EXPECT_NEAR(histogram.segment(first, 10).sum(), expected, 4 * std::sqrt(expected / kPaths));
  }
}

TEST(GridAgents, PredictTheRiccatiValueBetterOnAFinerGrid) {
  for (const char* name : {"double-integrator", "noisy-point-mass"}) {
    Task task = Builtin(name);
    task.world.problem.start_spread.setZero();
    const auto exact = Reported<double>(RunAgent("lqg", task), "predicted_cost");
    const auto error = [&](const char* points) {
      return std::abs(Reported<double>(RunAgent("backward-induction", task, {{"points", points}}),
                                       "predicted_cost") /
                          exact -
                      1);
    };
    EXPECT_LT(error("81"), 0.5 * error("21"));
    EXPECT_LT(error("81"), 0.1);
  }
}

class GridAgent : public testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(All, GridAgent,
                         testing::Values("backward-induction", "value-iteration",
                                         "policy-iteration", "hjb"));

TEST_P(GridAgent, SwingsTheWeakPendulumUp) {
  const Result result = RunAgent(GetParam(), Reference("weak-pendulum"));
  EXPECT_GE(ScoreOf(result), 0.9);
  EXPECT_NE(Reported<std::string>(result, "stop"), "iteration limit");
}

TEST_P(GridAgent, RefusesAGridThatDoesNotFit) {
  const Task task = Reference("weak-pendulum");
  const Result dear = RunAgent(GetParam(), task, {{"points", "5000"}});
  EXPECT_EQ(dear.status, Status::kNotApplicable);
  EXPECT_THAT(dear.reason, testing::AllOf(HasSubstr("5000^2 states"), HasSubstr("budget")));
  const Result large = RunAgent(GetParam(), task, {{"points", "100000"}}, kLargestBudget);
  EXPECT_THAT(large.reason, HasSubstr("memory"));
  EXPECT_EQ(large.steps, 0);
  EXPECT_THAT(RunAgent(GetParam(), Reference("arm-reach")).reason, HasSubstr("region"));
}

}  // namespace
}  // namespace rollmark
