#include "rollmark/agents/numerics/riccati.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

constexpr int kMostDoublings = 32;         // A horizon of 2³² steps.
constexpr double kEdgeOfStability = 1e-7;  // Closer than this to the unit circle is marginal.
constexpr int kMostCorrections = 8;

Matrix Identity(Index n) { return Matrix::Identity(n, n); }

/// Checks the shapes, and fills in an empty P and W.
LqProblem Completed(LqProblem p) {
  const Index n = p.A.rows();
  const Index m = p.B.cols();
  if (p.P.size() == 0) p.P.setZero(m, n);
  if (p.W.size() == 0) p.W.setZero(n, n);
  const auto is = [](const Matrix& M, Index rows, Index columns) {
    return M.rows() == rows && M.cols() == columns && M.allFinite();
  };
  Require(is(p.A, n, n) && is(p.Q, n, n) && is(p.W, n, n), "A, Q and W must be finite and n by n");
  Require(is(p.B, n, m) && is(p.R, m, m) && is(p.P, m, n),
          "B must be finite and n by m, R m by m, and P m by n");
  return p;
}

Matrix Gain(const Matrix& H, const Matrix& G) {
  const std::optional<Matrix> K = SolvePositiveDefinite(H, G);
  if (!K) throw NoMinimum();
  return *K;
}

/// The equation X = H + Aᵀ X (I + G X)⁻¹ A, into which both algebraic Riccati equations turn.
struct StandardForm {
  Matrix A, G, H;
};

/// The structure-preserving doubling algorithm (Chu, Fan and Lin, 2005). After k rounds H is the
/// value of 2ᵏ steps. It never inverts A. Returns nothing if that value does not settle to within
/// rounding of `scale`, or of itself.
std::optional<Matrix> SolveByDoubling(StandardForm f, double scale) {
  const Index n = f.A.rows();
  for (int round = 0; round < kMostDoublings; ++round) {
    Matrix both(n, 2 * n);
    both << f.A, f.G;
    both = Solve(Identity(n) + f.G * f.H, both);
    const Matrix At = f.A.transpose();
    const Matrix WA = both.leftCols(n);
    const Matrix WG = both.rightCols(n);
    const Matrix change = At * f.H * WA;
    f.H = Symmetrized(f.H + change);
    f.G = Symmetrized(f.G + f.A * WG * At);
    f.A = f.A * WA;
    if (!std::isfinite(f.H.norm())) return std::nullopt;
    // The first rounds can be quiet while a slow mode is still gathering cost.
    const bool dead = f.A.norm() < 1e-8;
    if (change.norm() <= 1e-15 * std::max(scale, f.H.norm()) && (dead || round >= 8)) return f.H;
  }
  return std::nullopt;
}

/// An algebraic Riccati equation near a guess S: the equation of the correction to S.
struct Defect {
  Matrix K;
  double residual = 0;
  StandardForm correction;
  Matrix closed_loop;  ///< Stable if its eigenvalues lie inside the unit circle.
};
using Equation = std::function<Defect(const LqProblem&, const Matrix&)>;

Defect DiscreteDefect(const LqProblem& p, const Matrix& S) {
  const auto [S_before, K, noise_cost, marginal] = RiccatiStep(p, {.S = S});
  const Matrix Bt = p.B.transpose();
  const Matrix closed_loop = p.A - p.B * K;
  return {
      .K = K,
      .residual = (S_before - S).norm(),
      .correction = {.A = closed_loop, .G = p.B * Gain(p.R + Bt * S * p.B, Bt), .H = S_before - S},
      .closed_loop = closed_loop};
}

/// The Cayley transform (A + γ)(A - γ)⁻¹ takes the left half plane into the unit circle.
Defect ContinuousDefect(const LqProblem& p, const Matrix& S) {
  const Matrix I = Identity(S.rows());
  const Matrix Bt = p.B.transpose();
  const Matrix K = Gain(p.R, p.P + Bt * S);
  const Matrix SA = S * p.A;
  const Matrix H = Symmetrized(p.Q + 2 * SA - Matrix(K.transpose()) * p.R * K);
  const Matrix G = p.B * Gain(p.R, Bt);
  const Matrix A = p.A - p.B * K;

  const double gamma = 1.5 * SpectralRadius(A) + std::sqrt(SpectralRadius(G * H)) + 1e-3;
  const Matrix shifted = Solve(A - gamma * I, I);
  const Matrix shifted_t = shifted.transpose();
  const Matrix V = Solve(A - gamma * I + G * shifted_t * H, I);
  return {.K = K,
          .residual = H.norm(),
          .correction = {.A = I + 2 * gamma * V,
                         .G = Symmetrized(2 * gamma * V * G * shifted_t),
                         .H = Symmetrized(2 * gamma * Matrix(V.transpose()) * H * shifted)},
          .closed_loop = I + 2 * gamma * shifted};
}

/// Corrects a guess until its residual stops falling. Returns nothing if the value is infinite or
/// the closed loop grows.
std::optional<LqSolution> Refine(const Equation& equation, const LqProblem& p, Matrix S) {
  Defect defect = equation(p, S);
  for (int i = 0; i < kMostCorrections; ++i) {
    const std::optional<Matrix> correction = SolveByDoubling(defect.correction, S.norm());
    if (!correction && i == 0) return std::nullopt;
    if (!correction) break;
    Defect better;
    try {
      better = equation(p, S + *correction);
    } catch (const std::invalid_argument&) {  // Rounding ran away with a mode that grows.
      return std::nullopt;
    }
    if (i > 0 && better.residual > defect.residual / 2) break;
    S += *correction;
    defect = std::move(better);
  }
  const double radius = SpectralRadius(defect.closed_loop);
  if (radius > 1 + kEdgeOfStability) return std::nullopt;
  return LqSolution{.S = S, .K = defect.K, .marginal = radius > 1 - kEdgeOfStability};
}

std::optional<LqSolution> SolveStabilizing(const Equation& equation, const LqProblem& p,
                                           const Matrix& guess) {
  if (auto solution = Refine(equation, p, guess)) return solution;
  // From below, an unstable mode that costs nothing is left alone. So come from above, from the
  // solution of a problem in which every mode costs.
  LqProblem dearer = p;
  dearer.Q += (1e-3 * p.Q.norm() + 1e-6) * Identity(guess.rows());
  const std::optional<LqSolution> above = Refine(equation, dearer, guess);
  return above ? Refine(equation, p, above->S) : std::nullopt;
}

/// `discounted(loss)` is the problem whose state shrinks by the share `loss` per typical step.
LqSolution SolveAlgebraic(const Equation& equation,
                          const std::function<LqProblem(double)>& discounted, const Matrix& guess) {
  for (const double loss : {0.0, 1e-6, 1e-4}) {
    if (auto solution = SolveStabilizing(equation, discounted(loss), guess)) {
      solution->marginal |= loss > 0;
      return *solution;
    }
  }
  throw NotStabilizable();
}

double SteadyNoiseCost(double per_step, double forgetting) {
  return per_step == 0 ? 0 : per_step / forgetting;
}

/// Minus the time derivative of S and υ, and the gain.
LqSolution RiccatiRate(const LqProblem& p, const LqSolution& now, double beta) {
  const Matrix K = Gain(p.R, p.P + Matrix(p.B.transpose()) * now.S);
  const Matrix SA = now.S * p.A;
  return {.S = Symmetrized(p.Q - beta * now.S + 2 * SA - Matrix(K.transpose()) * p.R * K),
          .K = K,
          .noise_cost = now.S.cwiseProduct(p.W).sum() / 2 - beta * now.noise_cost};
}

/// Goes from time t back to t - h, halving the step until two half steps agree with a whole one.
LqSolution IntegrateBack(const std::function<LqSolution(double, const LqSolution&)>& rate,
                         const LqSolution& from, double t, double h, int halvings) {
  const auto plus = [](const LqSolution& y, double step, const LqSolution& slope) {
    return LqSolution{.S = y.S + step * slope.S,
                      .noise_cost = y.noise_cost + step * slope.noise_cost};
  };
  const auto rk4 = [&](const LqSolution& y, double time, double step) {
    const LqSolution k1 = rate(time, y);
    const LqSolution k2 = rate(time - step / 2, plus(y, step / 2, k1));
    const LqSolution k3 = rate(time - step / 2, plus(y, step / 2, k2));
    const LqSolution k4 = rate(time - step, plus(y, step, k3));
    return plus(plus(plus(plus(y, step / 6, k1), step / 3, k2), step / 3, k3), step / 6, k4);
  };
  LqSolution fine = rk4(rk4(from, t, h / 2), t - h / 2, h / 2);
  const double error = (fine.S - rk4(from, t, h).S).norm();
  if (std::isfinite(error) && error <= 1e-10 * fine.S.norm()) return fine;
  if (halvings == 40) throw std::runtime_error("the Riccati equation has no finite solution");
  return IntegrateBack(rate, IntegrateBack(rate, from, t, h / 2, halvings + 1), t - h / 2, h / 2,
                       halvings + 1);
}

}  // namespace

LqSolution RiccatiStep(const LqProblem& problem, const LqSolution& next, double discount) {
  const auto [A, B, Q, R, P, W] = Completed(problem);
  Require(next.S.rows() == A.rows() && next.S.cols() == A.rows(), "S must be n by n");
  Require(discount > 0 && discount <= 1, "the discount must be above 0 and at most 1");
  const Matrix AtS = discount * Matrix(A.transpose()) * next.S;
  const Matrix BtS = discount * Matrix(B.transpose()) * next.S;
  const Matrix G = P + BtS * A;
  const Matrix K = Gain(R + BtS * B, G);
  return {.S = Symmetrized(Q + AtS * A - Matrix(G.transpose()) * K),
          .K = K,
          .noise_cost = discount * (next.noise_cost + next.S.cwiseProduct(W).sum() / 2)};
}

std::vector<LqSolution> FiniteHorizonLqr(const std::function<LqProblem(int)>& problem, int steps,
                                         const Matrix& final_Q, double discount) {
  Require(steps >= 0, "the horizon cannot be negative");
  std::vector<LqSolution> solution(steps + 1);
  solution[steps].S = final_Q;
  for (int k = steps - 1; k >= 0; --k)
    solution[k] = RiccatiStep(problem(k), solution[k + 1], discount);
  return solution;
}

LqSolution DiscreteLqr(const LqProblem& problem, double discount) {
  Require(discount > 0 && discount <= 1, "the discount must be above 0 and at most 1");
  const LqProblem p = Completed(problem);
  const auto discounted = [&](double loss) {
    LqProblem scaled = p;
    scaled.A *= std::sqrt(discount) * (1 - loss);
    scaled.B *= std::sqrt(discount) * (1 - loss);
    return scaled;
  };
  // A singular R needs a guess under which every control has a price.
  const Index n = p.A.rows();
  const bool regular = SolvePositiveDefinite(p.R, p.P).has_value();
  const Matrix guess = regular ? Matrix::Zero(n, n) : Matrix(p.Q + 1e-3 * p.Q.norm() * Identity(n));
  LqSolution solution = SolveAlgebraic(DiscreteDefect, discounted, guess);
  solution.noise_cost =
      SteadyNoiseCost(discount * solution.S.cwiseProduct(p.W).sum() / 2, 1 - discount);
  return solution;
}

std::vector<LqSolution> FiniteHorizonContinuousLqr(const std::function<LqProblem(double)>& problem,
                                                   double duration, int steps,
                                                   const Matrix& final_Q, double beta) {
  Require(duration > 0 && steps > 0 && beta >= 0, "duration and steps must be positive, and β ≥ 0");
  const Index n = problem(duration).A.rows();
  Require(final_Q.rows() == n && final_Q.cols() == n, "the final Q must be n by n");
  const auto rate = [&](double t, const LqSolution& now) {
    return RiccatiRate(Completed(problem(t)), now, beta);
  };
  const double h = duration / steps;
  std::vector<LqSolution> solution(steps + 1);
  solution[steps].S = final_Q;
  for (int i = steps; i >= 0; --i) {
    solution[i].K = rate(i * h, solution[i]).K;
    if (i > 0) solution[i - 1] = IntegrateBack(rate, solution[i], i * h, h, 0);
  }
  return solution;
}

LqSolution ContinuousLqr(const LqProblem& problem, double beta) {
  Require(beta >= 0, "the discount rate cannot be negative");
  const LqProblem p = Completed(problem);
  const Index n = p.A.rows();
  const double typical_rate = std::max(1.0, SpectralRadius(p.A));
  const auto discounted = [&](double loss) {
    LqProblem shifted = p;
    shifted.A -= (beta / 2 + loss * typical_rate) * Identity(n);
    return shifted;
  };
  LqSolution solution = SolveAlgebraic(ContinuousDefect, discounted, Matrix::Zero(n, n));
  solution.noise_cost = SteadyNoiseCost(solution.S.cwiseProduct(p.W).sum() / 2, beta);
  return solution;
}

}  // namespace rollmark
