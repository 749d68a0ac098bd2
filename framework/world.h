// What a task gives the framework. Agents never see any of this.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/framework/finite_mdp.h"
#include "rollmark/framework/objective.h"
#include "rollmark/framework/problem.h"
#include "rollmark/framework/random.h"
#include "rollmark/framework/success.h"

namespace rollmark {

class Pack;

/// Null if all went well; else why the simulation broke down, valid until the plant's next call.
using Fault = const char*;

/// One worker's workspace for a task's dynamics. Every function depends on its arguments alone,
/// never on an earlier call, and allocates nothing.
class Plant {
 public:
  struct Input {
    int step;
    VectorIn x;
    VectorIn u;        ///< What the cost sees: after clamping, before noise.
    VectorIn applied;  ///< What the actuators get.
    const Vector* factors =
        nullptr;  ///< The episode's draw from World::variation; null if nominal.
  };

  /// A state in its episode.
  struct Situation {
    int step;
    VectorIn x;
    const Vector* factors = nullptr;
  };

  virtual ~Plant() = default;

  /// Draws the visible part of a start state.
  virtual void DrawStart(Random& random, VectorOut x) = 0;

  /// Sets the hidden part of `x` as if an episode began there.
  virtual void Complete(VectorOut /*x*/) {}

  /// Advances one control period. Only a finite MDP draws from `chance`.
  virtual Fault Step(const Input& in, Random& chance, VectorOut next, VectorOut residuals) = 0;

  /// Internal, like Linearize. The two points between which each coordinate of (tangent, control)
  /// is differenced.
  struct Offsets {
    Vector up, down;
  };
  /// Optional: a faster way to the Jacobian of Step, with a row per tangent coordinate of the next
  /// state and then per residual. It may allocate. If it declines, Step itself is differenced.
  virtual bool Linearize(const Input& /*in*/, const Offsets& /*offsets*/,
                         const StateSpace& /*space*/, Matrix& /*jacobian*/) {
    return false;
  }

  /// Internal. If `x` lies on a limit, where the dynamics have a kink, moves it far enough inside
  /// that differences do not reach across. Returns whether it did.
  virtual bool MoveOffLimits(VectorOut /*x*/) { return false; }

  /// Internal. The SIMD engine's way to step this plant, which has to outlive it. If there is none,
  /// `obstacle` says what that engine does not take.
  virtual std::unique_ptr<Pack> MakePack(std::string& obstacle);

  /// The continuous-time dynamics: the tangent vector dx/dt.
  virtual Fault Rate(const Input& /*in*/, VectorOut /*rate*/, VectorOut /*residuals*/) {
    return "the task has no continuous-time dynamics";
  }

  /// The residuals of the final cost.
  virtual Fault Finish(VectorIn /*x*/, VectorOut residuals) {
    residuals.setZero();
    return nullptr;
  }

  virtual void Observe(VectorIn x, VectorOut observation) = 0;

  /// What episodes call, for a plant that needs more than the state.
  virtual Fault FinishAt(const Situation& now, VectorOut residuals) {
    return Finish(now.x, residuals);
  }
  virtual void ObserveAt(const Situation& now, VectorOut observation) {
    Observe(now.x, observation);
  }
};

/// Every `interval` steps the state jumps by a tangent vector, uniform within ±`size`.
struct Pushes {
  int interval = 0;
  Vector size;
};

/// Numbers of the state that are drawn together, uniformly, when an episode begins.
struct Commands {
  Index first = 0;  ///< In a state.
  Vector low, high;
  int interval = 0;       ///< If positive, they are drawn again every so many steps.
  double zero_share = 0;  ///< The chance that a draw is all zeros instead.
};

/// Factors on a plant's parameters, which are drawn uniformly for each episode. No agent sees them,
/// and the System has none.
struct Variation {
  Vector low, high;
};

/// Internal. What a robustness test does to a robot, unknown to the agent.
struct Faults {
  double motor_lag = 0;  ///< The time constant with which the actuators follow, in seconds.
  double delay = 0;      ///< Seconds until a control arrives.
  Pushes pushes;         ///< On top of the task's own.
};

struct World {
  Problem problem;
  Objective objective;
  std::function<std::unique_ptr<Plant>()> make_plant;
  Pushes pushes;
  Faults faults;
  std::shared_ptr<const FiniteMdp> table;  ///< On a finite MDP.
  std::vector<Commands> commands;
  Variation variation;
  /// An episode succeeds if it lasts to the horizon, and meets all of these.
  std::optional<std::vector<Condition>> success;
  /// A smooth stand-in for the objective, on the same residuals. See System::FollowGuide.
  std::optional<Objective> guide;
};

}  // namespace rollmark
