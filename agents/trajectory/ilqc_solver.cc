// ILQC (lecture notes, section 1.6), with what the notes leave out: a line search, regularisation
// of H, and control limits by a box QP (Tassa, Mansard and Todorov, 2014).
#include "rollmark/agents/trajectory/ilqc_solver.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "rollmark/agents/numerics/box_qp.h"
#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

// The line search tries α = 1, 1/2, ... 1/512. Below that, more regularisation does better.
constexpr int kStepSizes = 10;
constexpr int kStepSizesAtOnce = 2;  // Fixed, so that the thread count cannot change the charge.

// μ is added to H, in units of a step's cost per squared control scale.
constexpr double kLeastRegularization = 1e-6;  // Enough for an H that rounding made indefinite.
constexpr double kFailedSearchRegularization = 1e-2;  // Less would barely change the step.
constexpr double kMostRegularization = 1e6;           // A step is then too short to matter.
constexpr double kRegularizationFactor = 10;
constexpr double kLeastStepCost = 1e-12;  // Gives μ a unit where nothing costs anything.

// ε rounds the corner of a constraint's charge. It narrows whenever the search is stuck, so that
// the solver sees a bound from afar at first, and ends close to it.
constexpr double kWidestRounding = 1e-2;
constexpr double kNarrowestRounding = 1e-6;
constexpr double kRoundingFactor = 4;

/// The charge for a violation v is weight * max(v, 0), whose corner no quadratic model can see
/// coming. So the model rounds it to weight * (v + sqrt(v² + ε²)) / 2.
QuadraticCost WithCharges(const Stage& stage, double epsilon) {
  QuadraticCost cost = stage.cost;
  const LinearConstraints& c = stage.constraints;
  for (Index i = 0; i < c.size(); ++i) {
    double slope = 0;
    double curvature = 0;
    for (const double sign : {-1.0, 1.0}) {
      const double v = sign * (c.value[i] - (sign < 0 ? c.low[i] : c.high[i]));
      if (!std::isfinite(v)) continue;
      const double root = std::sqrt(v * v + epsilon * epsilon);
      slope += sign * c.weight[i] * (1 + v / root) / 2;
      // Outside, the curvature that puts the model's minimum on the bound.
      curvature += c.weight[i] * (v > 0 ? 1 / root : Square(epsilon / root) / (2 * root));
    }
    const Vector dx = c.C.row(i);
    const Vector du = c.D.size() > 0 ? Vector(c.D.row(i)) : Vector();
    cost.q += slope * dx;
    cost.r += slope * du;
    cost.Q += curvature * dx * dx.transpose();
    cost.P += curvature * du * dx.transpose();
    cost.R += curvature * du * du.transpose();
  }
  return cost;
}

/// The cost to go from one step on: ½ δxᵀSδx + sᵀδx.
struct CostToGo {
  Matrix S;
  Vector s;
};

/// The terms of a step's Bellman equation that hold the control: δuᵀ(g + G δx) + ½ δuᵀHδu.
struct ControlTerms {
  Vector g;
  Matrix G, H;
};

/// δu = l - K δx. The notes write δu_ff for l, and their K has the other sign.
struct ControlLaw {
  Vector l;
  Matrix K;
};

/// g = r + Bᵀs,   G = P + BᵀSA,   H = R + BᵀSB
ControlTerms CollectControlTerms(const QuadraticCost& c, const Matrix& B, const CostToGo& next,
                                 const Matrix& SA) {
  return {.g = c.r + B.transpose() * next.s,
          .G = c.P + B.transpose() * SA,
          .H = c.R + B.transpose() * (next.S * B)};
}

/// l = -H⁻¹g and K = H⁻¹G, with `damping` on H's diagonal and low ≤ l ≤ high. Returns nothing
/// unless that H is positive definite.
std::optional<ControlLaw> MinimizeOverControl(const ControlTerms& terms, const Vector& damping,
                                              const Vector& low, const Vector& high) {
  Matrix H = terms.H;
  H.diagonal() += damping;
  auto qp = SolveBoxQp(H, terms.g, low, high);
  if (!qp) return std::nullopt;
  const auto free_gain =
      SolvePositiveDefinite(H(qp->free, qp->free), terms.G(qp->free, Eigen::all));
  if (!free_gain) return std::nullopt;
  Matrix K =
      Matrix::Zero(terms.G.rows(), terms.G.cols());  // A control on its bound cannot respond.
  K(qp->free, Eigen::all) = *free_gain;
  return ControlLaw{.l = std::move(qp->x), .K = std::move(K)};
}

/// S ← Q + AᵀSA + KᵀHK - KᵀG - GᵀK,   s ← q + Aᵀs + Gᵀl - Kᵀ(Hl + g)
void StepBack(const QuadraticCost& c, const Matrix& A, const Matrix& SA, const ControlTerms& terms,
              const ControlLaw& law, CostToGo& value) {
  const auto& [g, G, H] = terms;
  const auto& [l, K] = law;
  const Vector Hl = H * l;
  value.s = c.q + A.transpose() * value.s + G.transpose() * l - K.transpose() * (Hl + g);
  value.S = Symmetrized(c.Q + A.transpose() * SA + K.transpose() * (H * K - 2 * G));
}

/// lᵀg + ½ lᵀHl: what a step's law adds to the constant of the cost to go.
double PredictedChange(const ControlTerms& terms, const Vector& l) {
  const Vector Hl = terms.H * l;
  return l.dot(terms.g + Hl / 2);
}

/// δu_k = α l_k - K_k δx_k
struct Update {
  Matrix l;
  std::vector<Matrix> K;
  double predicted_gain = 0;  ///< For α = 1.
};

/// Section 1.6.3, from S = Q and s = q at the end. Returns nothing if some H is not positive
/// definite.
std::optional<Update> BackwardPass(const Problem& problem, const std::vector<Stage>& stages,
                                   const Matrix& controls, double mu, double epsilon) {
  const Index steps = controls.cols();
  const Vector damping = mu * problem.ControlScale().array().square().inverse();
  Update update{.l = Matrix(controls.rows(), steps), .K = std::vector<Matrix>(steps)};
  const QuadraticCost last = WithCharges(stages.back(), epsilon);
  CostToGo value{.S = last.Q, .s = last.q};
  for (Index k = steps - 1; k >= 0; --k) {
    const QuadraticCost cost = WithCharges(stages[k], epsilon);
    const Matrix SA = value.S * stages[k].A;
    const ControlTerms terms = CollectControlTerms(cost, stages[k].B, value, SA);
    std::optional<ControlLaw> law =
        MinimizeOverControl(terms, damping, problem.control_low - controls.col(k),
                            problem.control_high - controls.col(k));
    if (!law) return std::nullopt;
    StepBack(cost, stages[k].A, SA, terms, *law, value);
    update.predicted_gain -= PredictedChange(terms, law->l);
    update.l.col(k) = law->l;
    update.K[k] = std::move(law->K);
  }
  return update;
}

/// The gains for the policy. Regularisation is there to shorten the search's steps, and would leave
/// next to no feedback, so these have the least that makes every H positive definite.
std::vector<Matrix> FeedbackGains(const Problem& problem, const std::vector<Stage>& stages,
                                  const Matrix& controls, double mu_unit, double epsilon) {
  double mu = 0;
  while (mu <= kMostRegularization) {
    if (auto update = BackwardPass(problem, stages, controls, mu * mu_unit, epsilon))
      return std::move(update->K);
    mu = std::max(kRegularizationFactor * mu, kLeastRegularization);
  }
  return {};
}

/// Rolls the update out with α = 1, 1/2, 1/4, ... and returns the first rollout that costs less.
std::optional<Episode> LineSearch(System& system, const Episode& now, const Update& update,
                                  int steps, int64_t reserve) {
  const auto start = [&](int /*i*/) {
    return System::Start{.x = now.states.col(0), .step = now.first_step};
  };
  for (int first = 0; first < kStepSizes; first += kStepSizesAtOnce) {
    if (system.remaining() - reserve < int64_t{kStepSizesAtOnce} * steps) break;
    const auto policy = [&](int i) {
      const double alpha = std::ldexp(1.0, -(first + i));
      return std::make_shared<AffinePolicy>(system.problem().space, now.states,
                                            now.controls + alpha * update.l, update.K,
                                            now.first_step);
    };
    auto trials = system.Rollouts({.count = kStepSizesAtOnce, .policy = policy, .record = true},
                                  start, steps);
    const auto best = std::min_element(
        trials.begin(), trials.end(), [](const auto& a, const auto& b) { return a.cost < b.cost; });
    if (best->cost < now.cost) return std::move(*best);
  }
  return std::nullopt;
}

/// The main iteration of section 1.6.4.
class Ilqc {
 public:
  Ilqc(System& system, int steps, const IlqcOptions& options)
      : system_(system), steps_(steps), options_(options) {}

  /// Replaces the plan's trajectory by a cheaper one, or says why it cannot.
  std::optional<Stop> Iterate(Plan& plan) {
    if (!Affords(IlqcIterationSteps(system_, steps_, options_.differences))) return Stop::kBudget;
    const Episode& now = plan.trajectory;
    const std::vector<Stage> stages = ExpandTrajectory(system_, now, options_.differences);
    if (stages.empty()) return Stop::kDivergesNearby;

    while (mu_ <= kMostRegularization) {
      const std::optional<Update> update =
          BackwardPass(system_.problem(), stages, now.controls, mu_ * StepCost(now), epsilon_);
      if (!update) {
        Regularize(kLeastRegularization);
        continue;
      }
      plan.gains = PolicyGains(stages, now, *update);
      const bool flat = update->predicted_gain <= options_.tolerance * std::abs(now.cost);
      if (!flat && TakeStep(*update, plan)) return std::nullopt;
      if (!Affords(int64_t{kStepSizesAtOnce} * steps_)) return Stop::kBudget;
      if (NarrowRounding(stages)) continue;
      if (flat) return Stop::kConverged;
      Regularize(kFailedSearchRegularization);
    }
    return Stop::kNoLowerCost;
  }

 private:
  static double StepCost(const Episode& episode) {
    return std::abs(episode.cost) / episode.steps + kLeastStepCost;
  }

  bool Affords(int64_t steps) const { return system_.remaining() - options_.reserve >= steps; }

  std::vector<Matrix> PolicyGains(const std::vector<Stage>& stages, const Episode& now,
                                  const Update& update) const {
    if (mu_ <= kLeastRegularization) return update.K;
    return FeedbackGains(system_.problem(), stages, now.controls, StepCost(now), epsilon_);
  }

  /// A step that succeeds shows that the model can be trusted further.
  bool TakeStep(const Update& update, Plan& plan) {
    auto better = LineSearch(system_, plan.trajectory, update, steps_, options_.reserve);
    if (!better) return false;
    plan.trajectory = std::move(*better);
    mu_ = mu_ > kLeastRegularization ? mu_ / kRegularizationFactor : 0;
    return true;
  }

  void Regularize(double at_least) { mu_ = std::max(kRegularizationFactor * mu_, at_least); }

  /// Returns whether there was a corner left to sharpen.
  bool NarrowRounding(const std::vector<Stage>& stages) {
    const auto is_free = [](const Stage& stage) { return stage.constraints.size() == 0; };
    if (epsilon_ <= kNarrowestRounding || std::all_of(stages.begin(), stages.end(), is_free))
      return false;
    epsilon_ /= kRoundingFactor;
    return true;
  }

  System& system_;
  int steps_;
  const IlqcOptions& options_;
  double mu_ = 0;
  double epsilon_ = kWidestRounding;
};

}  // namespace

int64_t IlqcIterationSteps(const System& system, int steps, Differences differences) {
  return steps * (system.LinearizeSteps(differences) + kStepSizesAtOnce);
}

PlanSummary SolveIlqc(System& system, Episode guess, int steps, const IlqcOptions& options) {
  PlanSummary summary{.plan = {.trajectory = std::move(guess)}};
  summary.costs = {summary.plan.trajectory.cost};
  if (summary.plan.trajectory.diverged()) {
    summary.stop = Stop::kGuessDiverges;
    return summary;
  }
  Ilqc solver(system, steps, options);
  for (int iteration = 0; iteration < options.iterations; ++iteration) {
    if (const std::optional<Stop> stop = solver.Iterate(summary.plan)) {
      summary.stop = *stop;
      break;
    }
    summary.costs.push_back(summary.plan.trajectory.cost);
    if (options.on_improvement) options.on_improvement(summary.plan);
  }
  return summary;
}

}  // namespace rollmark
