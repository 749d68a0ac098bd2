#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "rollmark/framework/episode.h"
#include "rollmark/framework/finite_mdp.h"
#include "rollmark/framework/problem.h"
#include "rollmark/framework/stage.h"

namespace rollmark {

class Meter;
class Objective;
class Simulator;

enum class Differences : uint8_t {
  kForward,  ///< One step per column, plus one.
  kCentred,  ///< Two steps per column, plus one.
};

/// The task's nominal model, without noise or pushes, open at any state. Each use of the dynamics
/// is charged, and a call that could overspend throws BudgetExhausted before it does anything.
/// Call it from one thread; it uses the others itself.
class System {
 public:
  struct Start {
    Vector x;
    int step = 0;
  };

  struct Query {
    int step = 0;
    Vector x, u;
  };

  struct Answer {
    Vector x;           ///< From Steps the next state; from Rates the tangent vector dx/dt.
    double cost = 0;    ///< Of one period, with the charge for constraints. Infinite if diverged.
    double charge = 0;  ///< That charge alone.
    double violation = 0;              ///< The sum of the constraints' violations.
    Ending ending = Ending::kRunning;  ///< Terminated, diverged or running.
  };

  /// Fills in query i, or reads answer i. Called on the workers, in any order.
  using Ask = std::function<void(int64_t, Query&)>;
  using Take = std::function<void(int64_t, const Answer&)>;

  /// Internal.
  System(Simulator& simulator, Meter& meter, const Random& random);

  const Problem& problem() const;
  int64_t remaining() const;

  /// Plays a batch for at most `steps` steps each, episode i from `start(i)`.
  std::vector<Episode> Rollouts(const Batch& batch, const std::function<Start(int)>& start,
                                int steps);
  /// Plays and records one episode.
  Episode Rollout(const PolicyPtr& policy, const Start& start, int steps);

  /// Takes `count` unrelated single steps, at one step each.
  void Steps(int64_t count, const Ask& ask, const Take& take);
  Answer Step(int step, VectorIn x, VectorIn u);

  /// Evaluates the continuous-time dynamics at `count` points, at one step each.
  void Rates(int64_t count, const Ask& ask, const Take& take);

  /// Expands dynamics, cost and constraints round each column of `controls`, with the same column
  /// of `states`. At a control's bound or a joint's limit, differences are taken from inside.
  std::vector<Stage> Linearize(const Matrix& states, const Matrix& controls, int first_step,
                               Differences differences);
  /// The same for one point, in continuous time: d(δx)/dt = next + A δx + B δu, and the cost is
  /// per second.
  Stage LinearizeRate(int step, VectorIn x, VectorIn u);
  /// What one column of Linearize is charged.
  int64_t LinearizeSteps(Differences differences) const;

  /// The final cost needs no dynamics, and is free.
  Stage ExpandFinal(VectorIn x);
  Vector FinalCosts(int64_t count, const std::function<void(int64_t, Vector&)>& state);
  /// What termination costs per step that it cuts off.
  double failure_cost() const;

  /// No derivative sees an early ending come. This is the same model, on the same budget, in which
  /// episodes do not end early, and pay for coming near to that (see Objective::WithMargins). On a
  /// bound they pay `weight` times what an ending loses per step: the failure cost, or the size of
  /// the first step's cost if that is more. With a weight of 0, nothing changes.
  System WithMargins(double weight) const;

  /// A reward of 0 or 1 has no slope, so a task may offer a smooth guide. While the System follows
  /// that, all its costs are the guide's; the Environment and the score keep to the true cost. The
  /// result records that it was used. On a task without a guide, nothing changes.
  void FollowGuide(bool follow = true);
  bool follows_guide() const { return follows_guide_; }

  /// A finite MDP's table, at one step per state and action.
  const FiniteMdp& Table();

 private:
  /// The task's objective or its guide, without margins.
  const Objective& PlainObjective() const;
  void Evaluate(bool rate, int64_t count, const Ask& ask, const Take& take);

  Simulator& simulator_;
  Meter& meter_;
  std::shared_ptr<const Objective> objective_;
  Random random_;
  uint64_t draws_ = 0;
  bool follows_guide_ = false;
};

}  // namespace rollmark
