#include "rollmark/agents/numerics/riccati.h"

#include "rollmark/agents/numerics/kalman.h"
#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

Matrix One(double value) { return Matrix::Constant(1, 1, value); }
Matrix Eye(Index n) { return Matrix::Identity(n, n); }
Matrix T(const Matrix& matrix) { return matrix.transpose(); }

/// Unstable, with a singular A and a cross term.
LqProblem RandomProblem(Index n, Index m) {
  Random random(n);
  Matrix A = 1.2 * random.Normal(n, n) / std::sqrt(n);
  A.col(0).setZero();
  const Matrix root = random.Normal(n + m + 3, n + m);
  const Matrix H = T(root) * root;
  return {.A = A,
          .B = random.Normal(n, m),
          .Q = H.topLeftCorner(n, n),
          .R = H.bottomRightCorner(m, m),
          .P = H.bottomLeftCorner(m, n)};
}

TEST(Riccati, DiscreteResidualsUpTo100States) {
  for (const Index n : {2, 10, 40, 100}) {
    for (const double alpha : {1.0, 0.9}) {
      const LqProblem p = RandomProblem(n, 1 + n / 5);
      const auto [S, K, noise_cost, marginal] = DiscreteLqr(p, alpha);
      const Matrix G = p.P + alpha * T(p.B) * S * p.A;
      const Matrix H = p.R + alpha * T(p.B) * S * p.B;
      EXPECT_TRUE(Close(p.Q + alpha * T(p.A) * S * p.A - T(G) * Solve(H, G), S, 1e-9)) << n;
      EXPECT_TRUE(Close(H * K, G, 1e-9));
      EXPECT_LT(std::sqrt(alpha) * SpectralRadius(p.A - p.B * K), 1);
      EXPECT_FALSE(marginal);
    }
  }
}

TEST(Riccati, ContinuousResidualsUpTo100States) {
  for (const Index n : {2, 10, 40, 100}) {
    for (const double beta : {0.0, 0.3}) {
      const LqProblem p = RandomProblem(n, 1 + n / 5);
      const auto [S, K, noise_cost, marginal] = ContinuousLqr(p, beta);
      const Matrix G = p.P + T(p.B) * S;
      EXPECT_LT((p.Q - beta * S + T(p.A) * S + S * p.A - T(G) * Solve(p.R, G)).norm(),
                1e-9 * S.norm())
          << n;
      const Matrix closed = p.A - p.B * K - beta / 2 * Eye(n);
      EXPECT_LT(SpectralRadius(Solve(Eye(n) - closed, Eye(n) + closed)), 1);
      EXPECT_FALSE(marginal);
    }
  }
}

TEST(Riccati, MatchesSciPyAndClosedForms) {
  const Node answers = Answers("two-masses");
  const Matrix Q = 0.02 * Values({10, 10, 0.1, 0.1}).asDiagonal();
  EXPECT_TRUE(
      Close(DiscreteLqr({ToMatrix(answers["A"]), ToMatrix(answers["B"]), Q, One(0.02 * 0.05)}).K,
            ToMatrix(answers["K"]), 1e-7));
  EXPECT_NEAR(DiscreteLqr({One(1), One(1), One(1), One(1)}).S(0, 0), std::numbers::phi, 1e-14);
  EXPECT_TRUE(Close(ContinuousLqr({Rows({{0, 1}, {0, 0}}), Values({0, 1}), Eye(2), One(1)}).K,
                    Rows({{1, std::numbers::sqrt3}}), 1e-13));
  EXPECT_NEAR(DiscreteLqr({One(2), One(1), One(1), One(0)}).K(0, 0), 2, 1e-12)
      << "a free control is deadbeat";
}

TEST(Riccati, StabilisesAModeThatCostsNothing) {
  EXPECT_NEAR(DiscreteLqr({One(2), One(1), One(0), One(1)}).S(0, 0), 3, 1e-12);
  EXPECT_NEAR(ContinuousLqr({One(2), One(1), One(0), One(1)}).S(0, 0), 4, 1e-12);
}

TEST(Riccati, HandlesModesThatNoControlReaches) {
  // The second mode is uncontrollable. A rotation hides that from the arithmetic.
  const Matrix U = Rows({{0.6, -0.8}, {0.8, 0.6}});
  const auto problem = [&](double first, double second) {
    return LqProblem{U * Values({first, second}).asDiagonal() * T(U), U * Values({1, 0}), Eye(2),
                     One(1)};
  };
  const Matrix discrete_gain = Rows({{1 / std::numbers::phi, 0}}) * T(U);
  const Matrix continuous_gain = Rows({{1, 0}}) * T(U);
  for (const double second : {0.5, 0.9999}) {
    const LqSolution stable = DiscreteLqr(problem(1, second));
    EXPECT_TRUE(Close(T(U) * stable.S * U,
                      Values({std::numbers::phi, 1 / (1 - second * second)}).asDiagonal(), 1e-9));
    EXPECT_FALSE(stable.marginal);
  }
  EXPECT_TRUE(Close(ContinuousLqr(problem(0, -2)).K, continuous_gain, 1e-12));

  EXPECT_TRUE(DiscreteLqr(problem(1, 1)).marginal);
  EXPECT_TRUE(Close(DiscreteLqr(problem(1, 1)).K, discrete_gain, 1e-5));
  EXPECT_TRUE(ContinuousLqr(problem(0, 0)).marginal);
  EXPECT_TRUE(Close(ContinuousLqr(problem(0, 0)).K, continuous_gain, 1e-5));

  EXPECT_THROW(DiscreteLqr(problem(1, 1.01)), NotStabilizable);
  EXPECT_THROW(DiscreteLqr(problem(1, 3)), NotStabilizable);
  EXPECT_THROW(ContinuousLqr(problem(0, 0.01)), NotStabilizable);
}

TEST(Riccati, RefusesBadInput) {
  EXPECT_THROW(DiscreteLqr({Eye(2), One(1), Eye(2), One(1)}), std::invalid_argument);
  EXPECT_THROW(ContinuousLqr({One(1), One(1), One(1), One(0)}), std::invalid_argument);
  EXPECT_THROW(DiscreteLqr({One(1), One(1), One(1), One(1)}, 1.5), std::invalid_argument);
}

// The optimum over all controls at once is one linear solve.
TEST(Riccati, FiniteHorizonEqualsTheBatchSolution) {
  constexpr int kSteps = 6;
  const LqProblem base = RandomProblem(3, 1);
  const auto problem = [&](int k) {
    LqProblem p = base;
    p.A *= 1 + 0.1 * k;
    p.R *= 1 + k;
    return p;
  };
  Matrix x = Matrix::Identity(3, 3 + kSteps);  // As a function of z = (x₀, u₀, u₁, ...).
  Matrix H = Matrix::Zero(3 + kSteps, 3 + kSteps);
  for (int k = 0; k < kSteps; ++k) {
    const LqProblem p = problem(k);
    const Matrix u = T(Vector::Unit(3 + kSteps, 3 + k));
    H += Pow(0.9, k) * (T(x) * p.Q * x + T(u) * p.R * u + T(u) * p.P * x + T(x) * T(p.P) * u);
    x = p.A * x + p.B * u;
  }
  H += Pow(0.9, kSteps) * T(x) * x;
  const Matrix gains = Solve(H.bottomRightCorner(kSteps, kSteps), H.bottomLeftCorner(kSteps, 3));
  const LqSolution first = FiniteHorizonLqr(problem, kSteps, Eye(3), 0.9)[0];
  EXPECT_TRUE(Close(first.K, gains.topRows(1), 1e-10));
  EXPECT_TRUE(Close(first.S, H.topLeftCorner(3, 3) - H.topRightCorner(3, kSteps) * gains, 1e-10));
}

TEST(Riccati, ContinuousFiniteHorizonHasClosedForms) {
  // -S' = 1 - S² gives S = tanh(T - t), and υ = ½ W log cosh(T - t).
  const auto constant = [](double /*t*/) {
    return LqProblem{One(0), One(1), One(1), One(1), {}, One(3)};
  };
  const LqSolution start = FiniteHorizonContinuousLqr(constant, 2, 4, One(0))[0];
  EXPECT_NEAR(start.K(0, 0), Tanh(2), 1e-9);
  EXPECT_NEAR(start.noise_cost, 1.5 * Log((Exp(2) + Exp(-2)) / 2), 1e-8);
  // With B = t and no state cost, 1/S = 1/S(T) + (T³ - t³)/3.
  const auto varying = [](double t) { return LqProblem{One(0), One(t), One(0), One(1)}; };
  EXPECT_NEAR(FiniteHorizonContinuousLqr(varying, 3, 3, One(50))[0].S(0, 0), 1 / (0.02 + 9), 1e-9);
}

TEST(Riccati, LongHorizonsReachTheSteadyState) {
  LqProblem p = RandomProblem(4, 2);
  p.W = Eye(4);
  const auto constant = [&](auto /*when*/) { return p; };
  const LqSolution discrete = FiniteHorizonLqr(constant, 400, p.Q, 0.9)[0];
  EXPECT_TRUE(Close(discrete.S, DiscreteLqr(p, 0.9).S, 1e-10));
  EXPECT_NEAR(discrete.noise_cost / DiscreteLqr(p, 0.9).noise_cost, 1, 1e-10);
  const LqSolution continuous = FiniteHorizonContinuousLqr(constant, 30, 10, p.Q, 1)[0];
  EXPECT_TRUE(Close(continuous.S, ContinuousLqr(p, 1).S, 1e-8));
  EXPECT_NEAR(continuous.noise_cost / ContinuousLqr(p, 1).noise_cost, 1, 1e-7);
  EXPECT_EQ(DiscreteLqr(p).noise_cost, kInfinity);
}

TEST(Riccati, DiscountedValueWithNoiseIsTheSampledCost) {
  const LqSolution solution = DiscreteLqr({One(1.1), One(1), One(2), One(1), {}, One(0.25)}, 0.8);
  Random random;
  Eigen::ArrayXd costs = Eigen::ArrayXd::Zero(20'000);
  for (double& cost : costs) {
    double x = 1;
    double discount = 1;
    for (int k = 0; k < 80; ++k) {
      const double u = -solution.K(0, 0) * x;
      cost += discount * (2 * x * x + u * u) / 2;
      x = 1.1 * x + u + 0.5 * random.Normal();
      discount *= 0.8;
    }
  }
  const double error = std::sqrt((costs - costs.mean()).square().mean() / 20'000);
  EXPECT_NEAR(costs.mean(), solution.S(0, 0) / 2 + solution.noise_cost, 4 * error);
}

TEST(Kalman, AveragesAConstantAndIsDualToLqr) {
  EXPECT_NEAR(KalmanFilter(One(1), One(1), One(0), One(2), One(2), 9).back().covariance(0, 0),
              2.0 / 10, 1e-9);
  const LqProblem p = RandomProblem(4, 2);
  const Matrix L = KalmanFilter(T(p.A), T(p.B), p.Q, p.R, p.Q, 300).back().L;
  EXPECT_TRUE(Close(T(p.A) * L, T(DiscreteLqr({p.A, p.B, p.Q, p.R}).K), 1e-8));
}

}  // namespace
}  // namespace rollmark
