// A pose in which a robot can be held at rest, and the control that holds it.
#pragma once

#include "rollmark/envs/internal/arena.h"
#include "rollmark/envs/internal/delay_lines.h"

namespace rollmark {

struct Rest {
  Vector qpos;
  /// Per control: its value, or for an actuator that integrates its control, the integral.
  Vector drive;
  double acceleration = kInfinity;  ///< The largest that is left.

  bool found() const;
};

class Statics {
 public:
  /// `model` has to outlive it. Unless `bounded`, its actuators are as strong as they need to be.
  Statics(const mjModel& model, int keyframe, bool bounded);

  /// The drive that comes nearest to holding a pose as it is.
  Rest Hold(VectorIn qpos);

  /// A rest next to `near`, where its contacts and loops have given way under their loads.
  Rest Polish(const Rest& near);

  /// Lets the robot come down from a pose with its actuated joints held. If it topples, as one that
  /// has to balance does, it is set down upright instead, and if its actuators are too weak, it
  /// sags.
  Rest Settle(VectorIn qpos);

  /// The largest angle by which a joint without an actuator differs between two poses.
  double Toppling(VectorIn from, VectorIn to) const;

  /// Puts the data into a rest, with its controls and activations, and computes all that follows.
  const mjData& At(const Rest& rest);

  /// Per degree of freedom, whether it has no actuator and nothing draws it back, as with an idle
  /// wheel.
  std::vector<bool> Adrift(const Rest& rest);

  /// Per degree of freedom, the most by which the actuators can change its force.
  Vector Authority(const Rest& rest);

 private:
  enum class Held : uint8_t { kActuated, kUpright, kNothing };

  void Load(VectorIn qpos, VectorIn drive, mjData& d) const;
  Vector Imbalance(VectorIn qpos, VectorIn drive);
  Vector FirstDrive(VectorIn qpos);
  Rest Balance(Rest rest, double give);
  Rest Drop(VectorIn qpos, Held held);
  bool Turns(Index dof) const;

  Undelayed undelayed_;
  Scratchpad pad_;
  mjModel& m_;
  int keyframe_;
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): a vector of bool has no data().
  std::unique_ptr<mjtBool[]> unlimited_;
  Vector low_, high_, scale_;   ///< Of the drive.
  std::vector<bool> actuated_;  ///< Per degree of freedom.
};

/// The largest toppling, in radians, after which a robot still stands as it was meant to.
inline constexpr double kMostToppling = 0.3;

}  // namespace rollmark
