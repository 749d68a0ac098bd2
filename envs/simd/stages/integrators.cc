// "Numerical integration" in MuJoCo's manual.
#include <algorithm>

#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

Vec3 Vec3At(const Real* v) { return {v[0], v[1], v[2]}; }

/// qpos = from ⊕ h rate. A ball turns in its own frame.
void MovePositions(const Mechanism& m, const Real* from, const Real* rate, double h, Data& d) {
  for (const Link& link : std::span(m.links).subspan(1)) {
    if (link.joint != Link::kBall) {
      d.qpos[link.qpos] = Fma(h, rate[link.dof], from[link.qpos]);
      continue;
    }
    const Quaternion before = QuaternionAt(from + link.qpos);
    const Quaternion after = before * Exp(h * Vec3At(rate + link.dof));
    const Real scale = 1 / Sqrt(SquaredNorm(before));
    Real* q = &d.qpos[link.qpos];
    q[0] = scale * after.w;
    q[1] = scale * after.v.x;
    q[2] = scale * after.v.y;
    q[3] = scale * after.v.z;
  }
}

void MoveActivations(const Mechanism& m, const Real* from, const Real* rate, Data& d) {
  if (m.na == 0) return;
  for (const Actuator& actuator : m.actuators) {
    const int i = actuator.act;
    if (i >= 0) d.act[i] = NextActivation(actuator, from[i], rate[i]);
  }
}

/// A constraint is as before if J (qacc + b qvel) is. So that sum makes a better warm start than
/// qacc.
void SetVelocity(const Mechanism& m, int dof, Real velocity, Data& d) {
  d.qacc[dof] = Fma(m.typical_damping, d.qvel[dof] - velocity, d.qacc[dof]);
  d.qvel[dof] = velocity;
}

/// The position follows the new velocity.
void SemiImplicitEuler(const Mechanism& m, Data& d) {
  const std::span<const Real> acceleration =
      m.integrator == Mechanism::kExplicit ? d.qacc : ImplicitAcceleration(m, d);
  MoveActivations(m, d.act.data(), d.act_dot.data(), d);
  for (int i = 0; i < m.nv; ++i) SetVelocity(m, i, Fma(m.timestep, acceleration[i], d.qvel[i]), d);
  MovePositions(m, d.qpos.data(), d.qvel.data(), m.timestep, d);
}

/// The rate of a rotation vector θ under the angular velocity ω (Munthe-Kaas, 1998):
///   ω + θ × ω / 2 + c θ × (θ × ω),   c = (1 - |θ/2| cot |θ/2|) / |θ|².
Vec3 RotationRate(const Vec3& theta, const Vec3& omega) {
  constexpr double kSeriesHoldsTo = 1e-2;  // Of |θ|².
  const Real squared = Dot(theta, theta);
  Real c = 1.0 / 12 + squared * (1.0 / 720 + squared * (1.0 / 30240 + squared * (1.0 / 1209600)));
  if (const Mask large = squared > kSeriesHoldsTo; Any(large)) {
    const Real half = 0.5 * Sqrt(squared);
    const auto [sine, cosine] = SinCos(half);
    c = Select(large, (1 - half * cosine / sine) / squared, c);
  }
  const Vec3 once = Cross(theta, omega);
  return Fma(c, Cross(theta, once), Fma(All(0.5), once, omega));
}

/// The classic method of order four. Its rates are those of qpos, qvel and act, in one vector.
void RungeKutta(const Mechanism& m, Data& d) {
  constexpr std::array kWeights = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  constexpr std::array kTimes = {0.0, 0.5, 0.5, 1.0};
  d.start = d.state;
  const Real* start = d.start.data();
  const auto move = [&](const std::vector<Real>& rates, double h) {
    MovePositions(m, start, rates.data(), h, d);
    for (int i = 0; i < m.nv; ++i) SetVelocity(m, i, Fma(h, rates[m.nv + i], start[m.nq + i]), d);
  };

  std::fill(d.mean_rates.begin(), d.mean_rates.end(), Real{});
  for (size_t stage = 0; stage < kTimes.size(); ++stage) {
    const double h = kTimes[stage] * m.timestep;
    if (stage > 0) {
      move(d.rates, h);
      for (int i = 0; i < m.na; ++i)
        d.act[i] = Fma(h, d.rates[2 * m.nv + i], start[m.nq + m.nv + i]);
      Forward(m, d);
    }
    for (const Link& link : std::span(m.links).subspan(1)) {
      Real* rate = &d.rates[link.dof];
      if (link.joint != Link::kBall) {
        rate[0] = d.qvel[link.dof];
        continue;
      }
      const Vec3 omega = Vec3At(&d.qvel[link.dof]);
      const Vec3 turning = stage == 0 ? omega : RotationRate(h * Vec3At(rate), omega);
      rate[0] = turning.x;
      rate[1] = turning.y;
      rate[2] = turning.z;
    }
    for (int i = 0; i < m.nv; ++i) d.rates[m.nv + i] = d.qacc[i];
    for (int i = 0; i < m.na; ++i) d.rates[2 * m.nv + i] = d.act_dot[i];
    for (size_t i = 0; i < d.rates.size(); ++i) {
      d.mean_rates[i] = Fma(kWeights[stage], d.rates[i], d.mean_rates[i]);
    }
  }
  move(d.mean_rates, m.timestep);
  MoveActivations(m, start + m.nq + m.nv, d.mean_rates.data() + 2 * ptrdiff_t{m.nv}, d);
}

}  // namespace

void Integrate(const Mechanism& m, Data& d) {
  m.integrator == Mechanism::kRungeKutta ? RungeKutta(m, d) : SemiImplicitEuler(m, d);
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
