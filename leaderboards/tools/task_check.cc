#include "rollmark/leaderboards/tools/task_check.h"

#include <algorithm>
#include <cmath>

#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"
#include "rollmark/agents/trajectory/sqp.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

using enum Finding::Verdict;

constexpr int kWiggledEpisodes = 4;
constexpr double kLargestStepError = 0.25;  // As a share of the motion in a period.
constexpr double kLargestDrift = 0.05;      // An acceleration.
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
  while (done < basis.size()) extend(A * basis[done++], 1e-7 * A.norm());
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
    // Episode 0 does nothing, and the others wiggle the controls.
    const auto policy = [&](int i) {
      const Vector size = (i == 0 ? 0 : 0.3) * problem_.ControlScale();
      const Matrix knots =
          size.asDiagonal() * Random(i).Normal(size.size(), 2 + problem_.horizon / 10);
      return std::make_shared<OpenLoopPolicy>(
          InterpolateKnots(knots.colwise() + problem_.start_control, problem_.horizon));
    };
    episodes_ = session_.environment().Rollouts(
        {.count = 1 + kWiggledEpisodes, .policy = policy, .record = true});
    std::vector<Finding> findings = {Stability()};
    if (episodes_[0].diverged()) return findings;
    findings.push_back(CheckAnchors(task_));
    if (!problem_.region)
      findings.push_back({"region", kNote, "there is none, so grid and tabular agents cannot run"});
    if (problem_.can_terminate) findings.push_back(EarlyEnding());
    if (problem_.control_size() == 0) {
      findings.push_back(
          {"controllability", kProblem, "the model has no actuators; set add_motors"});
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
    return problem_.rewards || problem_.time_varying ? kNote : kProblem;
  }

  Evaluation Nominal(const Plan& plan) {
    return Evaluate(simulator_, {.policy = plan.ToPolicy(problem_.space)},
                    {.random = Random(), .count = 1});
  }

  /// Repeats steps of the episodes with half the time step.
  Finding Stability() {
    const double timestep = task_.robot.model->opt.timestep;
    for (const Episode& episode : episodes_) {
      if (!episode.diverged()) continue;
      return {"stability", kProblem,
              fmt::format(
                  "the simulation diverges at a time step of {:g} s ({}); set a smaller `timestep`",
                  timestep, episode.reason)};
    }
    ModelPtr halved(mj_copyModel(nullptr, task_.robot.model.get()));
    halved->opt.timestep /= 2;
    Task finer = task_;
    finer.Mount({.model = std::move(halved),
                 .substeps = 2 * task_.robot.substeps,
                 .keyframe = task_.robot.keyframe});
    Simulator fine_simulator(finer.world);
    System fine(fine_simulator, meter_, Random());
    double error = 0;
    double motion = 1e-9;
    for (const Episode& episode : episodes_) {
      for (int k = 0; k < episode.steps; k += 1 + episode.steps / 25) {
        const Vector next = system_.Step(k, episode.states.col(k), episode.controls.col(k)).x;
        error +=
            problem_.space
                .Difference(fine.Step(k, episode.states.col(k), episode.controls.col(k)).x, next)
                .norm();
        motion += problem_.space.Difference(next, episode.states.col(k)).norm();
      }
    }
    const bool sound = error <= kLargestStepError * motion;
    return {
        "stability", sound ? kOk : kProblem,
        fmt::format(
            "halving the time step of {:g} s changes a period's motion by {:.2g}%{}", timestep,
            100 * error / motion,
            sound ? "" : ", so the simulation is unstable or far off; set a smaller `timestep`")};
  }

  Finding EarlyEnding() const {
    double dearest = -kInfinity;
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
    const mjModel& model = *task_.robot.model;
    const int joint = model.dof_jntid[worst % nv];
    const std::string name = ObjectNames(model, mjOBJ_JOINT, model.njnt)[joint];
    return {"equilibrium", AtGoal(),
            fmt::format("the goal is no equilibrium: under the best control, the {} of joint {} "
                        "still changes by {:.3g} per second",
                        worst < nv ? "position" : "velocity",
                        name.empty() ? std::to_string(joint) : name, drift[worst])};
  }

  Finding Controllability(const OperatingPoint& point) const {
    const Index n = point.stage.A.rows();
    const Index m = point.u.size();
    const Index rank = ControllableRank(point.stage);
    const std::string reach =
        fmt::format("the controls reach {} of {} dimensions at the goal", rank, n);
    try {
      const Matrix B = point.stage.B * problem_.ControlScale().asDiagonal();
      if (!DiscreteLqr({.A = point.stage.A,
                        .B = B,
                        .Q = Matrix::Identity(n, n),
                        .R = Matrix::Identity(m, m)})
               .marginal) {
        return {"controllability", rank == n ? kOk : kNote,
                rank == n ? reach : reach + "; the others decay"};
      }
    } catch (const NotStabilizable&) {
      return {
          "controllability", AtGoal(),
          "the linearisation is uncontrollable: an unstable mode is out of the controls' reach"};
    }
    // A robot that stands on the ground can be anywhere on it.
    const mjModel& model = *task_.robot.model;
    const bool stands =
        model.jnt_type[0] == mjJNT_FREE && (model.opt.disableflags & mjDSBL_CONTACT) == 0;
    return {"controllability", stands ? kNote : AtGoal(),
            "the linearisation is uncontrollable: a mode that does not decay is out of the "
            "controls' reach"};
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
    return {"smoothness", AtGoal(),
            fmt::format("the linearisation is non-smooth: slopes to either side of the goal differ "
                        "by {:.0f}%, as at a contact, a limit or dry friction",
                        100 * worst)};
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
