#pragma once

#include <cstdint>
#include <optional>

#include "rollmark/framework/state_space.h"

namespace rollmark {

/// Where grids, basis functions and exploring starts lie: a box of tangent vectors from the goal.
struct Region {
  Vector low;
  Vector high;

  /// Whether coordinate i spans 2π, to the digits that people type.
  bool IsFullTurn(Index i) const;
};

/// On a finite MDP a state is the one number `x[0]`, and an action the one number `u[0]`.
struct FiniteSizes {
  int states = 0;
  int actions = 0;
  double discount = 1;
};

/// All that an agent knows of a task for free. It has no name, so that no default can depend on
/// one.
struct Problem {
  StateSpace space;
  int observation_size = 0;
  Vector control_low;   ///< -∞ for an unlimited actuator.
  Vector control_high;  ///< +∞ likewise.
  double period = 1;    ///< Seconds per control step.
  int horizon = 0;      ///< Control steps per episode.

  Vector start;          ///< The centre of the start distribution.
  Vector start_control;  ///< What the null policy holds.
  Vector start_spread;   ///< Standard deviation of starts per tangent coordinate.
  Vector goal;
  Vector goal_control;
  std::optional<Region> region;

  Vector control_noise;      ///< The diagonal of Σ: a step adds noise of variance Σ / period.
  Vector measurement_noise;  ///< Standard deviation per tangent coordinate.
  bool pushed =
      false;  ///< Something unmodelled happens: pushes, new commands, or a robot that varies.

  bool time_varying = false;   ///< The running cost depends on the step number.
  bool can_terminate = false;  ///< An episode can end before the horizon.
  bool rewards = false;        ///< Cost is minus a reward, or can otherwise be negative.
  int64_t plan_budget = 4000;  ///< Steps per action on the planning track.
  std::optional<FiniteSizes> finite;
  /// Empty, or per control: for an unlimited servo, half the travel of what it moves; else 0.
  Vector control_travel;
  /// Empty, or the standard deviation of the noise on each entry of the observation.
  Vector observation_noise;
  /// If positive, the cost repeats after so many steps, and the observation shows the phase.
  double cycle = 0;
  bool unit_rewards = false;  ///< A step earns from 0 to 1.
  bool has_guide = false;     ///< See System::FollowGuide.

  int control_size() const { return static_cast<int>(control_low.size()); }
  double duration() const { return horizon * period; }
  bool random_start() const { return !start_spread.isZero(0); }
  bool has_control_noise() const { return !control_noise.isZero(0); }
  bool has_measurement_noise() const { return !measurement_noise.isZero(0); }
  /// Whether two episodes of one deterministic policy can differ.
  bool stochastic() const;

  void Clamp(VectorOut u) const { u = u.cwiseMax(control_low).cwiseMin(control_high); }

  /// The size of a large control: half its range or its `control_travel`. For any other unlimited
  /// actuator it is the greatest of 1, the start's and the goal's.
  Vector ControlScale() const;
  /// For a method that needs bounds: how many times that scale an unlimited actuator reaches.
  static constexpr double kUnlimitedReach = 5;

  /// @throws NotApplicable on a finite MDP, or a model with nothing to control.
  void RequireContinuous() const;
};

}  // namespace rollmark
