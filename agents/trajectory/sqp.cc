// Sequential quadratic programming with multiple shooting (lecture notes, section 1.5). The states
// are unknowns beside the controls, tied by f(x_k, u_k) = x_k+1. Each iteration solves a quadratic
// model with Gauss-Newton Hessians, stage by stage, and searches along its step for a lower merit:
//   cost + Σ ν |defect| + Σ ρ violation,  with ν and ρ above their multipliers (Powell, 1978).
#include "rollmark/agents/trajectory/sqp.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/numerics/stage_qp.h"
#include "rollmark/agents/trajectory/restarts.h"

namespace rollmark {
namespace {

constexpr int kHalvings = 10;           // Of the step, before more damping is tried instead.
constexpr int kRolloutsOffered = 2;     // The budget keeps room for this iterate's and the next's.
constexpr double kElasticPrice = 1e4;   // Per unit of violation, in costs: above any multiplier.
constexpr double kPenaltyMargin = 1.5;  // ν and ρ over their multipliers. Above 1, a step descends.
constexpr double kLeastCost =
    1e-9;  // Gives prices and damping a unit where nothing costs anything.

// μ is added to the Hessians, in units of a step's cost. It follows how far the model held.
constexpr double kLeastControlDamping = 1e-10;  // Keeps R positive definite if a control is free.
constexpr double kMostDamping = 1e4;            // A step is then too short to matter.

/// μ ← max(factor μ, at_least)
struct DampingRule {
  double factor, at_least;
};
constexpr DampingRule kAfterFullStep = {.factor = 0.25, .at_least = 0};
constexpr DampingRule kAfterShortStep = {.factor = 3, .at_least = 1e-3};
constexpr DampingRule kAfterNoStep = {.factor = 30, .at_least = 1e-2};

/// A trajectory whose steps need not join, and what it comes to.
struct Iterate {
  Episode nodes;
  Matrix defects;     ///< f(x_k, u_k) ⊖ x_k+1
  Vector violations;  ///< Per stage.
  double cost = 0;    ///< Without the charge for constraints.
};

Iterate Evaluate(System& system, Episode nodes) {
  const StateSpace& space = system.problem().space;
  const int N = nodes.steps;
  Iterate it{.defects = Matrix(space.tangent_size(), N), .violations = Vector(N + 1)};
  Vector costs(N);
  Matrix next(space.size(), N);
  system.Steps(
      N,
      [&](int64_t k, System::Query& query) {
        query = {.step = static_cast<int>(k), .x = nodes.states.col(k), .u = nodes.controls.col(k)};
      },
      [&](int64_t k, const System::Answer& answer) {
        costs[k] = answer.cost - answer.charge;
        it.violations[k] = answer.violation;
        it.defects.col(k) = space.Difference(answer.x, nodes.states.col(k + 1));
        next.col(k) = answer.x;
      });
  const Stage last = system.ExpandFinal(nodes.states.col(N));
  it.violations[N] = last.constraints.Violation().sum();
  it.cost = last.diverged ? kInfinity : costs.sum() + last.cost.value;
  // The hidden part of a state is no unknown: it follows from the step before.
  const int hidden = space.layout().hidden;
  nodes.states.bottomRightCorner(hidden, N) = next.bottomRows(hidden);
  it.nodes = std::move(nodes);
  return it;
}

/// Makes a guess that ended early span the horizon, by resting at its end.
Episode Extended(const Problem& problem, const Episode& guess) {
  Episode nodes{.steps = problem.horizon, .ending = Ending::kTruncated};
  nodes.states = guess.states.rightCols(1).replicate(1, nodes.steps + 1);
  nodes.controls = problem.start_control.replicate(1, nodes.steps);
  nodes.states.leftCols(guess.steps) = guess.states.leftCols(guess.steps);
  nodes.controls.leftCols(guess.steps) = guess.controls;
  return nodes;
}

/// Appends the control bounds to a stage's constraints, and gives all of them one price.
void AddBounds(const Problem& problem, const Vector& u, double price, Stage& stage) {
  LinearConstraints& c = stage.constraints;
  const Index m = u.size();
  const Index rows = c.size() + m;
  for (Vector* column : {&c.value, &c.low, &c.high}) column->conservativeResize(rows);
  c.value.tail(m) = u;
  c.low.tail(m) = problem.control_low.head(m);
  c.high.tail(m) = problem.control_high.head(m);
  c.weight.setConstant(rows, price);
  c.C.conservativeResizeLike(Matrix::Zero(rows, c.C.cols()));
  c.D.conservativeResize(rows, m);
  if (m > 0) c.D.bottomRows(m).setIdentity();
}

/// The largest entry of the Lagrangian's gradient at the point of linearisation.
double Stationarity(const std::vector<Stage>& stages, const StageQpSolution& qp) {
  double largest = 0;
  for (size_t k = 0; k < stages.size(); ++k) {
    const Stage& stage = stages[k];
    Vector in_x = stage.cost.q + stage.constraints.C.transpose() * qp.multipliers[k];
    if (k < qp.costates.size()) {
      const Vector in_u = stage.cost.r + stage.constraints.D.transpose() * qp.multipliers[k] +
                          stage.B.transpose() * qp.costates[k];
      largest = std::max(largest, in_u.lpNorm<Eigen::Infinity>());
      in_x += stage.A.transpose() * qp.costates[k];
    }
    if (k > 0) largest = std::max(largest, (in_x - qp.costates[k - 1]).lpNorm<Eigen::Infinity>());
  }
  return largest;
}

/// The cost's derivative along the step: Σ qᵀδx + rᵀδu.
double CostSlope(const std::vector<Stage>& stages, const StageQpSolution& qp) {
  double slope = 0;
  for (size_t k = 0; k < stages.size(); ++k)
    slope += stages[k].cost.q.dot(qp.x[k]) + stages[k].cost.r.dot(qp.u[k]);
  return slope;
}

/// The largest defect or violation.
double Infeasibility(const Iterate& it) {
  return std::max(it.defects.lpNorm<Eigen::Infinity>(), it.violations.maxCoeff());
}

/// x ← x ⊕ α δx,   u ← u + α δu
Episode Stepped(const Problem& problem, Episode nodes, const StageQpSolution& qp, double alpha) {
  for (int k = 0; k < problem.horizon; ++k) {
    problem.space.Add(nodes.states.col(k + 1), alpha * qp.x[k + 1], nodes.states.col(k + 1));
    nodes.controls.col(k) += alpha * qp.u[k];
    problem.Clamp(nodes.controls.col(k));
  }
  return nodes;
}

class Sqp {
 public:
  Sqp(System& system, const Episode& guess, const SqpOptions& options)
      : system_(system),
        problem_(system.problem()),
        options_(options),
        now_(Evaluate(system, Extended(problem_, guess))),
        nu_(Matrix::Zero(now_.defects.rows(), now_.defects.cols())),
        rho_(Vector::Zero(now_.violations.size())) {}

  double cost() const { return now_.cost; }

  /// One iteration of section 1.5.1. Returns why the solver has to stop, if it does.
  std::optional<Stop> Step(SqpSummary& summary) {
    if (system_.remaining() < MostStepsPerIteration()) return Stop::kBudget;
    std::vector<Stage> stages = ExpandTrajectory(system_, now_.nodes, Differences::kForward);
    if (stages.empty()) return Stop::kDivergesNearby;
    summary.infeasibility = Infeasibility(now_);
    latest_.gains = TrackingGains(stages);
    Offer(summary);

    // An unfinished solution of the model still gives a direction, which the merit then judges.
    const std::optional<StageQpSolution> qp = SolveModel(stages);
    if (qp) {
      summary.stationarity = Stationarity(stages, *qp);
      if (HasConverged(stages, *qp)) return Conclude(summary);
      RaisePenalties(*qp);
      if (LineSearch(*qp)) return std::nullopt;
    }
    Damp(kAfterNoStep);
    return mu_ > kMostDamping ? std::optional(Stop::kNoLowerMerit) : std::nullopt;
  }

  /// Rolls the iterate out under the latest gains, and keeps it if it is the best policy so far.
  void Offer(SqpSummary& summary) {
    if (offered_ || latest_.gains.empty()) return;
    offered_ = true;
    latest_.trajectory = now_.nodes;
    latest_.trajectory = system_.Rollout(latest_.ToPolicy(problem_.space),
                                         {.x = now_.nodes.states.col(0)}, problem_.horizon);
    if (latest_.trajectory.cost > summary.plan.trajectory.cost) return;
    summary.plan = latest_;
    if (options_.on_improvement) options_.on_improvement(latest_);
  }

 private:
  int64_t MostStepsPerIteration() const {
    return problem_.horizon *
           (system_.LinearizeSteps(Differences::kForward) + kHalvings + kRolloutsOffered);
  }

  /// The quadratic program round the iterate, with the control bounds and the damping.
  std::optional<StageQpSolution> SolveModel(std::vector<Stage>& stages) const {
    const double size = std::abs(now_.cost) + kLeastCost;
    const Vector damping = (mu_ + kLeastControlDamping) * size / problem_.horizon *
                           problem_.ControlScale().array().square().inverse();
    std::vector<Vector> defects;
    for (int k = 0; k < problem_.horizon; ++k) {
      AddBounds(problem_, now_.nodes.controls.col(k), kElasticPrice * (1 + size), stages[k]);
      stages[k].cost.R.diagonal() += damping;
      stages[k].cost.Q.diagonal().array() += mu_ * size / problem_.horizon;
      defects.emplace_back(now_.defects.col(k));
    }
    AddBounds(problem_, Vector(), kElasticPrice * (1 + size), stages.back());
    return SolveStageQp(stages, defects);
  }

  bool HasConverged(const std::vector<Stage>& stages, const StageQpSolution& qp) const {
    return Infeasibility(now_) <= options_.tolerance &&
           std::abs(CostSlope(stages, qp)) <= options_.tolerance * std::abs(now_.cost);
  }

  Stop Conclude(SqpSummary& summary) const {
    if (latest_.trajectory.steps < problem_.horizon) return Stop::kEndsEarly;
    summary.plan = latest_;  // It meets the constraints, even if breaking them would cost less.
    return Stop::kConverged;
  }

  /// Powell's rule: a penalty rises at once to what its multiplier needs, and falls by halves.
  void RaisePenalties(const StageQpSolution& qp) {
    for (int k = 0; k <= problem_.horizon; ++k) {
      const Index own = qp.multipliers[k].size() - qp.u[k].size();  // Without the control bounds.
      const double needed = kPenaltyMargin * qp.multipliers[k].head(own).lpNorm<Eigen::Infinity>();
      rho_[k] = std::max(needed, (rho_[k] + needed) / 2);
      if (k == problem_.horizon) break;
      const Vector costate = kPenaltyMargin * qp.costates[k].cwiseAbs();
      nu_.col(k) = costate.cwiseMax((nu_.col(k) + costate) / 2);
    }
  }

  double Merit(const Iterate& it) const {
    return it.cost + nu_.cwiseProduct(it.defects.cwiseAbs()).sum() + rho_.dot(it.violations);
  }

  /// Takes the first of α = 1, 1/2, 1/4, ... that lowers the merit, if there is one.
  bool LineSearch(const StageQpSolution& qp) {
    for (int halvings = 0; halvings < kHalvings; ++halvings) {
      const double alpha = std::ldexp(1.0, -halvings);
      Iterate trial = Evaluate(system_, Stepped(problem_, now_.nodes, qp, alpha));
      if (Merit(trial) < Merit(now_)) {
        now_ = std::move(trial);
        offered_ = false;
        if (halvings == 0) Damp(kAfterFullStep);
        if (halvings > 1) Damp(kAfterShortStep);
        return true;
      }
    }
    return false;
  }

  void Damp(DampingRule rule) { mu_ = std::max(rule.factor * mu_, rule.at_least); }

  System& system_;
  const Problem& problem_;
  const SqpOptions& options_;
  Iterate now_;
  Plan latest_;
  bool offered_ = false;
  Matrix nu_;
  Vector rho_;
  double mu_ = 0;
};

void TrainSqp(Session& session) {
  Options& options = session.options();
  System system = WarySystem(session);
  const LocalSolver solve = [&](const Episode& guess, const auto& on_improvement) -> PlanSummary {
    return SolveSqp(system, guess,
                    {.iterations = options.Integer("iterations"),
                     .tolerance = options.Real("tolerance"),
                     .on_improvement = on_improvement});
  };
  SolveWithRestarts(session, solve, [&](PolicyPtr policy) { session.HandIn(std::move(policy)); });
}

}  // namespace

SqpSummary SolveSqp(System& system, const Episode& guess, const SqpOptions& options) {
  SqpSummary summary{{.plan = {.trajectory = guess}, .stop = Stop::kBudget, .costs = {guess.cost}}};
  if (system.remaining() < system.problem().horizon) return summary;
  Sqp solver(system, guess, options);
  summary.stop = Stop::kIterationLimit;
  for (int iteration = 0; iteration < options.iterations; ++iteration) {
    if (const std::optional<Stop> stop = solver.Step(summary)) {
      summary.stop = *stop;
      break;
    }
    summary.costs.push_back(solver.cost());
  }
  solver.Offer(summary);
  return summary;
}

Agent SqpAgent() {
  return {
      .name = "sqp",
      .description = "Sequential quadratic programming with multiple shooting and true constraints",
      .track = Track::kSimulator,
      .options =
          RestartOptions(1'000'000) +
          std::vector{
              Option::Integer("iterations", 150, {1, 1e6}, "The most iterations from one guess."),
              Option::Real(
                  "tolerance", 1e-7, {0, 1},
                  "Stop when defects, violations and the step's share of the cost are below this."),
          },
      .train = TrainSqp,
      .revision = 5,
      .first_defaults = {{"margin", "0"}, {"restart_guess", "random"}, {"restarts", "3"}}};
}

}  // namespace rollmark
