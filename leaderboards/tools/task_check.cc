#include "rollmark/leaderboards/tools/task_check.h"

#include <algorithm>
#include <cmath>

#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"
#include "rollmark/agents/trajectory/sqp.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/leaderboards/tools/episode_check.h"
#include "rollmark/leaderboards/tools/model_check.h"
#include "rollmark/tasks/diagnosis/stability.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

using enum Finding::Verdict;

constexpr double kLargestDrift = 0.05;  // An acceleration.
constexpr int kDoublings = 14;          // Of the horizon over which a mode has to decay.
constexpr double kLargestRemnant = 0.1;
constexpr double kBeyondReach = 1e4;  // A control this many times its scale is rounding noise.
constexpr double kNudge = 1e-4;
constexpr double kLargestKink = 0.01;
constexpr double kSwampingShare = 0.995;
constexpr double kLargestViolation = 1e-4;
constexpr double kLeastPayoff = 1e-3;  // As a share of the cost. Less is the solvers' tolerance.

Finding CheckAnchors(const Task& task) {
  if (!task.anchors)
    return {"anchors", kNote,
            "there are none, so runs have no score; `rollmark calibrate` finds them"};
  if (task.has_stale_anchors()) {
    return {"anchors", kProblem,
            "the task or its model has changed since they were found; run `rollmark calibrate`"};
  }
  const double null_cost = NullCost(task);
  if (std::abs(null_cost - task.anchors->null_cost) <= 1e-4 * std::abs(task.anchors->null_cost)) {
    return {"anchors", kOk, "null_cost is what doing nothing costs"};
  }
  return {
      "anchors", kProblem,
      fmt::format("null_cost is {:.8g}, but doing nothing costs {:.8g}; run `rollmark calibrate`",
                  task.anchors->null_cost, null_cost)};
}

/// The dimension of the span of B, AB, A²B, ..., to the accuracy of finite differences.
Index ControllableRank(const Stage& stage) {
  const Matrix A = stage.A - Matrix::Identity(stage.A.rows(), stage.A.cols());
  std::vector<Vector> basis;
  const auto extend = [&](Vector v, double noise) {
    for (int pass = 0; pass < 2; ++pass) {
      for (const Vector& known : basis) v -= known.dot(v) * known;
    }
    if (v.norm() > noise && std::ssize(basis) < A.rows()) basis.emplace_back(v.normalized());
  };
  for (const auto& column : stage.B.colwise()) extend(column, 1e-6 * stage.B.norm() + 1e-12);
  size_t done = 0;
  while (done < basis.size()) extend(Times(A, basis[done++]), 1e-7 * A.norm());
  return std::ssize(basis);
}

class Checker {
 public:
  explicit Checker(const Task& task)
      : task_(task),
        problem_(task.problem()),
        simulator_(task.world),
        meter_(kLargestBudget),
        session_(simulator_, meter_,
                 {.track = Track::kSimulator,
                  .options = Options(OperatingPointOptions() + GuessOptions())}),
        system_(session_.system()) {}

  std::vector<Finding> All() {
    std::vector<Finding> findings = CheckModel(task_);
    if (!findings.empty() && findings.front().check == "limits") return findings;
    Stability stability = ProbeStability(task_);
    findings.push_back(Stable(stability));
    episodes_ = std::move(stability.episodes);
    if (episodes_[0].diverged()) return findings;
    findings.push_back(CheckAnchors(task_));
    if (!problem_.region)
      findings.push_back({"region", kNote, "there is none, so grid and tabular agents cannot run"});
    const std::vector<Playback> idle = IdleEpisodes(task_);
    if (problem_.can_terminate) findings.push_back(EarlyEnding(idle));
    for (Finding& finding : CheckEpisodes(task_, idle)) findings.push_back(std::move(finding));
    if (problem_.control_size() == 0) {
      findings.push_back(
          {"controllability", kProblem, "the model has no actuators; give its joints `motors`"});
      return findings;
    }
    try {
      const OperatingPoint point = FindOperatingPoint(session_);
      findings.insert(findings.end(),
                      {Equilibrium(point), Controllability(point), Smoothness(point)});
    } catch (const std::runtime_error& error) {
      findings.push_back({"equilibrium", kProblem, error.what()});
    }
    const Plan plan =
        SolveIlqc(system_, FirstGuess(session_), problem_.horizon, {.iterations = Affordable(30)})
            .plan;
    const Evaluation optimized = Nominal(plan);
    if (problem_.stochastic())
      findings.push_back(CheckTestSet(task_, plan.ToPolicy(problem_.space)));
    if (!problem_.rewards) findings.push_back(Balance(optimized));
    if (!optimized.violations.empty()) findings.push_back(Constraints(plan));
    return findings;
  }

 private:
  /// As many iterations as take about a tenth of the task's budget.
  int Affordable(int most) const {
    const int64_t each = IlqcIterationSteps(system_, problem_.horizon, Differences::kForward);
    return static_cast<int>(std::clamp<int64_t>(task_.budget / 10 / each, 1, most));
  }

  /// A goal that moves, or is not defined, need not be an equilibrium.
  Finding::Verdict AtGoal() const {
    return problem_.rewards || problem_.time_varying || !task_.commands.empty() ? kNote : kProblem;
  }

  Evaluation Nominal(const Plan& plan) {
    return Evaluate(simulator_, {.policy = plan.ToPolicy(problem_.space)},
                    {.random = Random(), .count = 1});
  }

  std::string JointOf(Index coordinate) const {
    const mjModel& model = *task_.robot.model;
    return Called(model, mjOBJ_JOINT, model.dof_jntid[coordinate % model.nv]);
  }

  Finding Stable(const Stability& found) const {
    const mjModel& model = *task_.robot.model;
    const std::string joint = Called(model, mjOBJ_JOINT, found.joint);
    const std::string advice =
        fmt::format("set a smaller `timestep`, {}or give that joint an `armature`",
                    model.opt.integrator == mjINT_EULER || model.opt.integrator == mjINT_RK4
                        ? "the `integrator` implicitfast, "
                        : "");
    if (!found.divergence.empty()) {
      return {"stability", kProblem,
              fmt::format(
                  "the simulation diverges at a time step of {:g} s ({}), with {} the fastest; {}",
                  model.opt.timestep, found.divergence, joint, advice)};
    }
    const std::string change =
        fmt::format("halving the time step of {:g} s changes a period's motion by {:.2g}%",
                    model.opt.timestep, 100 * found.error);
    if (found.error <= kLargestStepError && found.overrun) {
      return {
          "stability", kNote,
          fmt::format(
              "{}, but strong controls drive {} far through its limit; an `armature` would slow it",
              change, Called(model, mjOBJ_JOINT, *found.overrun))};
    }
    if (found.error <= kLargestStepError) return {"stability", kOk, change};
    if (!task_.follows.empty())
      return {"stability", kNote,
              fmt::format("{}, but that is the time step of {}", change, task_.follows)};
    return {"stability", kProblem,
            fmt::format("{}, most of all that of {}, so the simulation is unstable or far off; {}",
                        change, joint, advice)};
  }

  /// The idle episodes bring in the commands that are dearest to ignore.
  Finding EarlyEnding(const std::vector<Playback>& idle) const {
    double dearest = -kInfinity;
    for (const Playback& each : idle) {
      if (!each.episode.diverged()) dearest = std::max(dearest, each.episode.costs.mean());
    }
    for (const Episode& episode : episodes_) {
      if (episode.diverged()) continue;
      // On a reward task the wiggling itself may cost more than staying alive earns.
      dearest = std::max(dearest, episode.costs.mean());
      if (problem_.rewards) break;
    }
    const double failure_cost = task_.world.objective.failure_cost();
    if (failure_cost >= dearest)
      return {"early ending", kOk, "a step after a failure costs more than one before it"};
    return {
        "early ending", kProblem,
        fmt::format(
            "ending early pays: a step can cost {:.3g} on average, but failure_cost is only {:.3g}",
            dearest, failure_cost)};
  }

  Finding Equilibrium(const OperatingPoint& point) const {
    const int nv = problem_.space.layout().nv;
    const Vector drift =
        problem_.space.Difference(point.stage.next, point.x).head(2 * nv) / problem_.period;
    Index worst = 0;
    if (drift.cwiseAbs().maxCoeff(&worst) <= kLargestDrift)
      return {"equilibrium", kOk, "a control within the bounds holds the goal"};
    return {"equilibrium", AtGoal(),
            fmt::format("the goal is no equilibrium: under the best control, the {} of {} still "
                        "changes by {:.3g} per second; {}",
                        worst < nv ? "position" : "velocity", JointOf(worst), drift[worst],
                        WhyItDrifts(point, worst % nv))};
  }

  std::string WhyItDrifts(const OperatingPoint& point, Index dof) const {
    const mjModel& model = *task_.robot.model;
    const bool free = model.jnt_type[model.dof_jntid[dof]] == mjJNT_FREE;
    const Vector needed =
        point.u -
        RidgeRegression(point.stage.B, problem_.space.Difference(point.stage.next, point.x), 0);
    Vector allowed = needed;
    problem_.Clamp(allowed);
    Index control = 0;
    const double lack =
        (needed - allowed).cwiseQuotient(problem_.ControlScale()).cwiseAbs().maxCoeff(&control);
    // Only thrust can hold up a body in free fall.
    if (lack > 0 && lack < kBeyondReach && (!free || model.actuator_trntype[0] == mjTRN_SITE)) {
      int actuator = 0;
      while (model.actuator_ctrladr[actuator] + model.actuator_ctrlnum[actuator] <= control)
        ++actuator;
      return fmt::format(
          "{} would need about {:.3g}, but its bound is {:.3g}. Make it stronger, as under "
          "`motors`, or choose another goal",
          Called(model, mjOBJ_ACTUATOR, actuator), needed[control], allowed[control]);
    }
    return free ? "it has not come to rest on anything. Set `floor` if there is none; `new task` "
                  "finds a settled `qpos`"
                : "no actuator holds it there. `new task` finds a `qpos` at which it rests";
  }

  /// The coordinate that stays furthest from the goal under the gain, if a start leaves one there.
  std::optional<Index> Remnant(const OperatingPoint& point, const Matrix& B,
                               const Matrix& K) const {
    Matrix starts(K.cols(), K.cols() + 1);
    starts << Matrix(problem_.start_spread.asDiagonal()),
        problem_.space.Difference(problem_.start, point.x);
    Matrix later = point.stage.A - Times(B, K);
    for (int i = 0; i < kDoublings; ++i) later = Times(later, later);
    const Vector left = Times(later, starts).topRows(2 * task_.robot.model->nv).rowwise().norm();
    Index worst = 0;
    if (left.maxCoeff(&worst) <= kLargestRemnant * starts.cwiseAbs().maxCoeff())
      return std::nullopt;
    return worst;
  }

  Finding Controllability(const OperatingPoint& point) const {
    const Index n = point.stage.A.rows();
    const Index m = point.u.size();
    const Index rank = ControllableRank(point.stage);
    const std::string reach =
        fmt::format("the controls reach {} of {} dimensions at the goal", rank, n);
    const Matrix B = point.stage.B * problem_.ControlScale().asDiagonal();
    LqSolution solution;
    try {
      solution = DiscreteLqr(
          {.A = point.stage.A, .B = B, .Q = Matrix::Identity(n, n), .R = Matrix::Identity(m, m)});
    } catch (const NotStabilizable&) {
      Matrix later = point.stage.A;
      for (int i = 0; i < kDoublings; ++i) later = Times(later, later).normalized();
      Index worst = 0;
      later.topRows(2 * task_.robot.model->nv).rowwise().norm().maxCoeff(&worst);
      return {"controllability", AtGoal(),
              fmt::format(
                  "the linearisation is uncontrollable: an unstable mode is out of the controls' "
                  "reach. The fastest to grow moves {}; give it an actuator or a spring",
                  JointOf(worst))};
    }
    if (!solution.marginal)
      return {"controllability", rank == n ? kOk : kNote,
              rank == n ? reach : reach + "; the others decay"};
    const std::optional<Index> remnant = Remnant(point, B, solution.K);
    if (!remnant)
      return {"controllability", kNote,
              reach + (rank == n ? ", but some of them barely; those start where they should be"
                                 : "; the others decay, or start where they should be")};
    // A robot that stands on the ground can be anywhere on it.
    const mjModel& model = *task_.robot.model;
    const bool stands = std::count(model.jnt_type, model.jnt_type + model.njnt, mjJNT_FREE) > 0 &&
                        (model.opt.disableflags & mjDSBL_CONTACT) == 0;
    return {"controllability", stands ? kNote : AtGoal(),
            fmt::format("the linearisation is uncontrollable: a mode that does not decay is out of "
                        "the controls' reach, and leaves {} off the goal{}",
                        JointOf(*remnant),
                        stands ? "" : "; give that an actuator, or start it at the goal")};
  }

  /// Where the dynamics are smooth, a small move one way undoes the effect of the opposite move.
  Finding Smoothness(const OperatingPoint& point) {
    const StateSpace& space = problem_.space;
    const int step = problem_.horizon - 1;
    double worst = 0;
    for (Index i = 0; i < space.tangent_size(); ++i) {
      const auto nudged = [&](double size) {
        const Vector moved = space.Add(point.x, size * Vector::Unit(space.tangent_size(), i));
        return system_.Step(step, moved, point.u);
      };
      const System::Answer above = nudged(kNudge);
      const System::Answer below = nudged(-kNudge);
      if (above.ending == Ending::kDiverged || below.ending == Ending::kDiverged)
        return {"smoothness", AtGoal(), "the simulation diverges next to the goal"};
      const Vector up = space.Difference(above.x, point.stage.next);
      const Vector down = space.Difference(below.x, point.stage.next);
      worst = std::max(worst, (up + down).norm() / ((up - down).norm() + 1e-6));
    }
    if (worst <= kLargestKink) return {"smoothness", kOk, "the dynamics are smooth round the goal"};
    // Those are the nature of robots, and no fault of a task.
    const std::string kinks = KinksAt(task_, point.x);
    return {"smoothness", kinks.empty() ? AtGoal() : kNote,
            fmt::format("the linearisation is non-smooth: slopes to either side of the goal differ "
                        "by {:.0f}%, {}",
                        100 * worst,
                        kinks.empty() ? "as at a contact that is about to begin, or an actuator's "
                                        "limit; move the goal clear of it"
                                      : "with " + kinks)};
  }

  Finding Balance(const Evaluation& optimized) const {
    double total = 0;
    std::pair<double, std::string> largest;
    int terms = 0;
    for (const auto& [name, cost] : optimized.cost_by_term) {
      const auto is_it = [&name = name](const auto& constraint) {
        return constraint.first == name;
      };
      if (name == "failure" ||
          std::any_of(optimized.violations.begin(), optimized.violations.end(), is_it))
        continue;
      total += cost;
      largest = std::max(largest, {cost, name});
      ++terms;
    }
    if (!optimized.divergence.empty())
      return {"balance", kNote, "not known: the optimised policy diverges"};
    if (total <= 0)
      return {"balance", kProblem,
              "nothing costs anything; start away from the goal, or add noise"};
    const bool swamps = terms > 1 && largest.first > kSwampingShare * total;
    // A poor local minimum at the start looks the same, and is no fault of the weights.
    const bool moved = optimized.cost < 0.9 * episodes_[0].cost;
    Finding::Verdict verdict = kOk;
    if (swamps) verdict = moved ? kProblem : kNote;
    return {"balance", verdict,
            fmt::format("the term '{}' {} {:.1f}% of an optimised episode's cost", largest.second,
                        swamps ? "swamps the others, with" : "is the largest, with",
                        100 * largest.first / total)};
  }

  /// From the best solution that meets the constraints, ILQC shows whether leaving them is cheaper.
  Finding Constraints(const Plan& plan) {
    const SqpSummary met = SolveSqp(system_, plan.trajectory, {.iterations = 60});
    if (met.infeasibility > kLargestViolation)
      return {"constraints", kNote, "SQP found no trajectory that meets them"};
    if (met.stop != Stop::kConverged) {
      return {"constraints", kNote,
              fmt::format("they can be met, but whether breaking them pays is not known: SQP did "
                          "not converge ({})",
                          StopName(met.stop))};
    }
    const double cost =
        SolveIlqc(system_, met.plan.trajectory, problem_.horizon, {.iterations = 20})
            .plan.trajectory.cost;
    if (cost >= met.plan.trajectory.cost - kLeastPayoff * std::abs(cost))
      return {"constraints", kOk, "they can be met, and breaking them does not pay"};
    return {"constraints", kProblem,
            fmt::format("breaking them pays: {:.6g} against {:.6g}; raise their weights", cost,
                        met.plan.trajectory.cost)};
  }

  const Task& task_;
  const Problem& problem_;
  Simulator simulator_;
  Meter meter_;
  Session session_;
  System& system_;
  std::vector<Episode> episodes_;
};

}  // namespace

std::vector<Finding> CheckTask(const Task& task) {
  if (!task.robot.model) return {CheckAnchors(task)};
  return Checker(task).All();
}

}  // namespace rollmark
