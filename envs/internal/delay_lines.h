// What a delayed actuator has been told and a delayed sensor has yet to tell belongs to the state:
// without it, a control would seem to have no effect. The engine keeps a stamped sample per physics
// step. A state has one per control period, newest first, from which the engine's are made anew.
#pragma once

#include <span>
#include <vector>

#include "rollmark/envs/mujoco_plant.h"

namespace rollmark {

/// The number of physics steps that a delay spans, rounded up.
int DelaySteps(double delay, double timestep);

/// A view of a model in which nothing is delayed.
class Undelayed {
 public:
  explicit Undelayed(const mjModel& model);
  Undelayed(const Undelayed&) = delete;
  Undelayed& operator=(const Undelayed&) = delete;
  ~Undelayed() = default;

  const mjModel* get() const { return &view_; }

 private:
  std::vector<double> zeros_;
  mjModel view_;
};

class DelayLines {
 public:
  struct Line {
    mjtObj kind;  ///< An actuator or a sensor.
    int id;
    int source;  ///< Where its numbers lie among the controls or the sensors' data.
    int width;   ///< Numbers per period.
    int periods;
    int first;  ///< Among values().
  };

  explicit DelayLines(const Robot& robot);

  const std::vector<Line>& lines() const { return lines_; }
  /// As they lie in a state.
  std::span<double> values() { return values_; }
  /// Whether a sensor has a history that no line can show, for its interval or its interpolation.
  bool Hides(int sensor) const;

  /// Points a view of the model at delays that are a hair shorter, so that the rounding of the
  /// engine's clock cannot make a sample a whole step late.
  void Guard(mjModel& view);

  /// Fills the lines and the sensors' histories as if the robot had always been in the state of
  /// `d`, under its control.
  void Settle(mjData& d);
  /// The same for the histories that no line shows.
  void SettleHidden(mjData& d);
  /// Sets the delayed controls of `d` to the last that were sent.
  void RecallControls(mjData& d) const;

  /// Before a period, writes the engine's histories up to `d.time`.
  void Restore(mjData& d);
  /// After it, takes in the control that was sent and the readings that were taken.
  void Advance(const mjModel& view, const mjData& d);

 private:
  const mjModel& m_;
  int substeps_;
  Undelayed undelayed_;
  std::vector<Line> lines_;
  std::vector<double> values_, times_, samples_, actuator_delays_, sensor_delays_;
};

/// Gives the state `x` the delay lines and the last control of a robot that has always rested there
/// under the control `u`.
void SettleDelayLines(const Robot& robot, VectorIn u, VectorOut x);

}  // namespace rollmark
