// The basin is a level set of the regulator's value, found by simulation, as in Reist and Tedrake,
// "Simulation-based LQR-trees with input and state constraints" (2010).
#include "rollmark/agents/planning/local_regulator.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/planning/receding_horizon.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/agents/policies/audition.h"
#include "rollmark/agents/policies/noisy_policy.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr int kTrials = 16;
constexpr int kLevels = 28;
constexpr double kLevelRatio = 2;
/// A trial has recovered if it ends with less than this share of its first value.
constexpr double kRecovered = 0.1;
/// Of the controls' scale: the noise that shows in which directions the robot strays.
constexpr double kJitter = 0.01;

/// The task's space, with all coordinates as angles on which a full turn changes neither the motion
/// nor the cost.
StateSpace WithAllAngles(Session& session, const OperatingPoint& point) {
  const StateSpace& space = session.problem().space;
  StateSpace::Layout layout = space.layout();
  const Vector near = space.Add(point.x, 0.1 * session.random().Normal(space.tangent_size(), 1));
  const System::Answer plain = session.system().Step(0, near, point.u);
  for (int i = 0; i < layout.nv && layout.quaternions.empty(); ++i) {
    if (space.IsAngle(i)) continue;
    const Vector turn = 2 * kPi * Vector::Unit(space.tangent_size(), i);
    const System::Answer turned = session.system().Step(0, space.Add(near, turn), point.u);
    if ((space.Difference(turned.x, plain.x) - turn).norm() < 1e-6 &&
        std::abs(turned.cost - plain.cost) < 1e-6 * std::abs(plain.cost) &&
        point.stage.cost.Q(i, i) > 0) {
      layout.angles.push_back(i);
    }
  }
  return StateSpace(std::move(layout));
}

}  // namespace

double LocalRegulator::Value(VectorIn delta) const {
  double sum = 0;
  for (Index j = 0; j < delta.size(); ++j) sum += delta[j] * S_.col(j).dot(delta);
  return sum / 2;
}

PolicyPtr LocalRegulator::AsPolicy() const {
  return std::make_shared<AffinePolicy>(space_, goal_, rest_, std::vector{K_});
}

bool LocalRegulator::Recovers(System& system, const std::vector<Vector>& starts) const {
  const std::vector<Episode> episodes = system.Rollouts(
      {.count = static_cast<int>(starts.size()), .policy = Everywhere(AsPolicy()), .record = true},
      [&](int i) { return System::Start{.x = starts[i]}; }, system.problem().horizon);
  const auto value = [&](const Episode& episode, int k) {
    return Value(space_.Difference(episode.states.col(k), goal_));
  };
  return std::all_of(episodes.begin(), episodes.end(), [&](const Episode& episode) {
    return episode.ending == Ending::kTruncated &&
           value(episode, episode.steps) < kRecovered * value(episode, 0);
  });
}

double LocalRegulator::MeasureBasin(Session& session) const {
  const Problem& problem = session.problem();
  System& system = session.system();
  std::vector<Vector> starts(kTrials);
  for (Vector& start : starts) start = session.environment().Reset().state;
  if (Recovers(system, starts)) return kInfinity;

  // Where the task starts at its goal, or pushes the robot about, only its own episodes can tell.
  if (problem.pushed || (!problem.random_start() && problem.start == problem.goal)) {
    Audition audition(session, kTrials, 2);
    if (!audition.affordable()) return 0;
    const Vector costs = audition.Costs(AsPolicy());
    if (SurelyLower(costs, audition.Costs(NullPolicy(problem)))) return kInfinity;
    if (problem.pushed) return 0;
  }

  const Matrix jitter = kJitter * problem.ControlScale().asDiagonal() *
                        session.random().Normal(problem.control_size(), problem.horizon);
  const Episode strays =
      system.Rollout(WithNoise(AsPolicy(), jitter, 0), {.x = goal_}, problem.horizon);
  if (strays.ending != Ending::kTruncated) return 0;
  std::vector<Vector> directions(kTrials);
  double level = 0;
  for (int i = 0; i < kTrials; ++i) {
    directions[i] = space_.Difference(strays.states.col(1 + i * strays.steps / kTrials), goal_);
    level = std::max(level, Value(directions[i]));
  }
  double basin = 0;
  for (int round = 0; round < kLevels; ++round, level *= kLevelRatio) {
    if (system.remaining() < int64_t{2} * kTrials * problem.horizon) break;
    for (int i = 0; i < kTrials; ++i) {
      const double stretch = std::sqrt(level / Value(directions[i]));
      if (!std::isfinite(stretch)) return 0;
      starts[i] = space_.Add(goal_, stretch * directions[i]);
    }
    if (!Recovers(system, starts)) break;
    basin = level;
  }
  return basin;
}

std::optional<LocalRegulator> LocalRegulator::Find(Session& session) {
  // A planner needs no regulator, so a goal that cannot be linearised or regulated is no failure.
  try {
    return Design(session);
  } catch (const Interrupted&) {
    throw;
  } catch (const std::runtime_error&) {
    return std::nullopt;
  } catch (const std::invalid_argument&) {
    return std::nullopt;
  }
}

std::optional<LocalRegulator> LocalRegulator::Design(Session& session) {
  const Problem& problem = session.problem();
  const int64_t price = 8 * session.system().LinearizeSteps(Differences::kCentred) +
                        int64_t{4} * kTrials * problem.horizon;
  if (problem.rewards || session.remaining() < price) return std::nullopt;
  const OperatingPoint point = FindOperatingPoint(session);
  if (session.remaining() < price) return std::nullopt;
  // The first gain of the finite-horizon LQR, which needs no stabilisable model.
  LqProblem lq = ToLqProblem(point.stage);
  const LqSolution first = FiniteHorizonLqr([&](int /*step*/) { return lq; }, problem.horizon,
                                            lq.Q + session.system().ExpandFinal(point.x).cost.Q)[0];
  if (!first.K.allFinite() || !first.S.allFinite()) return std::nullopt;
  LocalRegulator regulator;
  regulator.space_ = WithAllAngles(session, point);
  regulator.goal_ = point.x;
  regulator.rest_ = point.u;
  regulator.K_ = first.K;
  regulator.S_ = first.S;
  regulator.basin_ = regulator.MeasureBasin(session);
  if (regulator.basin_ == 0) return std::nullopt;
  return regulator;
}

void LocalRegulator::AddTo(SavedPolicy& saved) const {
  Vector angles(space_.tangent_size());
  for (Index i = 0; i < angles.size(); ++i) angles[i] = space_.IsAngle(i) ? 1 : 0;
  saved.arrays.insert({{"goal", goal_.head(space_.visible_size())},
                       {"rest", rest_},
                       {"K", K_},
                       {"S", S_},
                       {"angles", angles}});
  if (std::isfinite(basin_)) saved.SetNumber("basin", basin_);
}

std::optional<LocalRegulator> LocalRegulator::Load(const SavedPolicy& saved,
                                                   const Problem& problem) {
  if (!saved.arrays.contains("K")) return std::nullopt;
  const int n = problem.space.tangent_size();
  StateSpace::Layout layout = problem.space.layout();
  for (int i = 0; i < layout.nv; ++i) {
    if (saved.Array("angles", n, 1)(i) != 0 && !problem.space.IsAngle(i))
      layout.angles.push_back(i);
  }
  LocalRegulator regulator;
  regulator.space_ = StateSpace(std::move(layout));
  regulator.goal_ = saved.Array("goal", problem.space.visible_size(), 1);
  regulator.rest_ = saved.Array("rest", problem.control_size(), 1);
  regulator.K_ = saved.Array("K", problem.control_size(), n);
  regulator.S_ = saved.Array("S", n, n);
  regulator.basin_ = NumberOr(saved, "basin", kInfinity);
  if (!regulator.goal_.allFinite() || !regulator.rest_.allFinite() || !regulator.K_.allFinite() ||
      !regulator.S_.allFinite() || std::isnan(regulator.basin_))
    throw InputError("the planner's regulator holds a number that is not finite");
  return regulator;
}

}  // namespace rollmark
