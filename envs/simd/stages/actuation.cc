// "Actuation model" in MuJoCo's manual: a force of gain × input + bias, where gain and bias are
// affine in the transmission's length and speed, and the input is the control or an activation.
#include <algorithm>

#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// MuJoCo moves a setpoint that is half a turn away by whole turns. This much short of that, it is
/// left to do so.
constexpr double kShareOfHalfTurn = 0.95;

void KeepToOneTurn(const Actuator& actuator, Real length, Real control, Real input, Data& d) {
  Real farthest = Abs(input - length);
  if (actuator.act >= 0) farthest = Max(farthest, Abs(input));
  if (actuator.leaks) farthest = Max(farthest, Abs(control - input));
  d.GiveUp(farthest > kShareOfHalfTurn * actuator.half_turn);
}

}  // namespace

void Actuate(const Mechanism& m, Data& d) {
  std::fill(d.actuation.begin(), d.actuation.end(), Real{});
  for (size_t index = 0; index < m.actuators.size(); ++index) {
    const Actuator& actuator = m.actuators[index];
    const Real control = Clamp(d.ctrl[index], actuator.control);
    Real input = control;
    if (actuator.act >= 0) {
      input = d.act[actuator.act];
      const Real act_dot = actuator.rate * (actuator.leaks ? control - input : control);
      d.act_dot[actuator.act] = act_dot;
      if (actuator.early) input = NextActivation(actuator, input, act_dot);
    }

    const Real length = d.lengths[actuator.transmission];
    const Real speed = d.speeds[actuator.transmission];
    if (actuator.half_turn > 0) KeepToOneTurn(actuator, length, control, input, d);
    const auto affine = [&](const Point& c) {
      return Fma(c[2], speed, Fma(c[1], length, All(c[0])));
    };
    const Real force =
        d.strengths[index] *
        Clamp(Fma(affine(actuator.gain), input, affine(actuator.bias)), actuator.force);
    d.actuator_input[index] = input;
    d.actuator_force[index] = force;

    const Transmission& t = m.transmissions[actuator.transmission];
    for (size_t i = 0; i < t.dofs.size(); ++i) {
      d.actuation[t.dofs[i]] = Fma(force, d.moments[t.first + i], d.actuation[t.dofs[i]]);
    }
  }
  for (int dof = 0; dof < m.nv; ++dof) {
    const auto [low, high] = m.dofs[dof].actuation;
    d.actuation[dof] = Min(high * d.efforts[dof], Max(low * d.efforts[dof], d.actuation[dof]));
    d.force[dof] += d.actuation[dof];
  }
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
