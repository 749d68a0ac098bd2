// The stages, each with the function of MuJoCo whose work it does.
#pragma once

#include "rollmark/envs/simd/stages/data.h"

namespace rollmark::simd::ROLLMARK_STAGES {

/// mj_forward
void Forward(const Mechanism& m, Data& d);

/// mj_kinematics and mj_comPos
void Kinematics(const Mechanism& m, Data& d);
/// mj_tendon and mj_transmission
void Transmissions(const Mechanism& m, Data& d);
/// mj_collision
void Collide(const Mechanism& m, Data& d);
/// mj_makeM
void MakeInertia(const Mechanism& m, Data& d);
/// mj_makeConstraint and mj_referenceConstraint
void MakeConstraints(const Mechanism& m, Data& d);
/// mj_comVel, mj_passive and mj_rne
void PassiveAndBiasForces(const Mechanism& m, Data& d);
/// mj_comVel alone
void Velocities(const Mechanism& m, Data& d);
/// mj_fwdActuation
void Actuate(const Mechanism& m, Data& d);
/// mj_fwdAcceleration and mj_fwdConstraint
void SolveConstraints(const Mechanism& m, Data& d);

/// mj_Euler, mj_implicit or mj_RungeKutta, after Forward.
void Integrate(const Mechanism& m, Data& d);
/// (M + h D)⁻¹ M qacc, where -D is the derivative of the forces in qvel: mjd_smooth_vel.
std::span<const Real> ImplicitAcceleration(const Mechanism& m, Data& d);

/// The sensors, and mj_rnePostConstraint.
void Read(const Mechanism& m, const Probes& probes, Data& d);

// What one stage lends to another.

/// How the fluid's wrench on a body changes with a change of the body's motion.
Spatial DragChange(const Mechanism& m, const Data& d, const Drag& drag, const Spatial& change);
/// The activation after a step at this rate.
inline Real NextActivation(const Actuator& actuator, Real act, Real act_dot) {
  return Clamp(Fma(actuator.step, act_dot, act), actuator.activation);
}
/// The force along each of a block's rows, once the solver has ended.
std::array<Real, 6> BlockForce(const Mechanism& m, const Block& block);

}  // namespace rollmark::simd::ROLLMARK_STAGES
