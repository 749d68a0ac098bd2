// The order of the stages, and the way into and out of a pack.
#include <algorithm>

#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// MuJoCo takes a number beyond 1e10 for a breakdown. Near that, it is left to judge.
constexpr double kLargest = 1e9;
/// More are made room for when they come.
constexpr size_t kUsualContacts = 32;

void GiveUpUnlessSound(std::span<const Real> values, Data& d) {
  Mask sound = d.live;
  for (const Real value : values) sound &= Abs(value) < kLargest;
  d.live = sound;
}

void Gather(std::span<const Slot> slots, const double* Slot::* from, size_t offset,
            std::span<Real> to) {
  for (size_t i = 0; i < slots.size(); ++i) {
    const double* values = slots[i].*from + offset;
    for (Real& value : to) value[i] = *values++;
  }
}

void Scatter(std::span<const Real> from, double* Slot::* to, size_t offset, std::span<Slot> slots) {
  for (size_t i = 0; i < slots.size(); ++i) {
    double* values = slots[i].*to + offset;
    // The sign of a zero can depend on what was skipped. Adding zero makes it positive.
    for (const Real& value : from) *values++ = value[i] + 0.0;
  }
}

class Pipeline final : public Stepper {
 public:
  Pipeline(const Mechanism& mechanism, Collider& collider) : m_(mechanism), d_(m_, collider) {}

  void Step(std::span<Slot> slots) override {
    Begin(slots);
    for (int substep = 0; substep < m_.substeps; ++substep) {
      if (substep > 0) Forward(m_, d_);
      if (substep + 1 == m_.substeps) Read(m_, m_.last_sensors, d_);
      Integrate(m_, d_);
      GiveUpUnlessSound(d_.state, d_);
    }
    if (m_.reviews_new_state) {
      Kinematics(m_, d_);
      Velocities(m_, d_);
    }
    Read(m_, m_.last_pass, d_);
    Scatter(visible_, &Slot::out, 0, slots);
    Scatter(d_.qacc, &Slot::out, visible_.size() + m_.carried, slots);
    End(slots);
  }

  void Rate(std::span<Slot> slots) override {
    Begin(slots);
    GiveUpUnlessSound(d_.qacc, d_);
    Scatter(d_.qvel, &Slot::out, 0, slots);
    Scatter(d_.qacc, &Slot::out, m_.nv, slots);
    Scatter(d_.act_dot, &Slot::out, 2 * static_cast<size_t>(m_.nv), slots);
    End(slots);
  }

 private:
  /// The first forward pass. The task sees the forces of the control without its noise.
  void Begin(std::span<const Slot> slots) {
    for (int i = 0; i < kWidth; ++i) d_.live[i] = i < std::ssize(slots) ? -1 : 0;
    d_.borrowed = Mask{};
    if (m_.varies) Vary(slots);
    Load(slots);
    GiveUpUnlessSound(d_.state, d_);
    const auto is_noisy = [&](const Slot& slot) {
      return !std::equal(slot.control, slot.control + d_.ctrl.size(), slot.applied);
    };
    const bool twice = m_.reads_forces && std::any_of(slots.begin(), slots.end(), is_noisy);
    ForwardUnder(slots, twice ? &Slot::control : &Slot::applied);
    Read(m_, m_.at_start, d_);
    if (!twice) return;
    Load(slots);  // For the same warm start.
    ForwardUnder(slots, &Slot::applied);
  }

  void Load(std::span<const Slot> slots) {
    Gather(slots, &Slot::state, 0, visible_);
    Gather(slots, &Slot::state, visible_.size() + m_.carried, d_.qacc);
  }

  void Vary(std::span<const Slot> slots) {
    for (size_t i = 0; i < slots.size(); ++i) {
      const double* given = slots[i].factors;
      for (Real& factor : d_.factors) factor[i] = given != nullptr ? *given++ : 1;
    }
    for (size_t i = 0; i < m_.actuators.size(); ++i) {
      if (const int dof = m_.actuators[i].joint_dof; dof >= 0) d_.efforts[dof] = d_.strengths[i];
    }
    std::fill(d_.subtree_masses.begin(), d_.subtree_masses.end(), Real{});
    for (auto i = static_cast<int>(m_.bodies.size()) - 1; i >= 0; --i) {
      d_.subtree_masses[i] += m_.bodies[i].mass.mass * d_.mass_factors[i];
      if (i > 0) d_.subtree_masses[m_.bodies[i].parent] += d_.subtree_masses[i];
    }
  }

  void ForwardUnder(std::span<const Slot> slots, const double* Slot::* control) {
    Gather(slots, control, 0, d_.ctrl);
    GiveUpUnlessSound(d_.ctrl, d_);
    Forward(m_, d_);
  }

  void End(std::span<Slot> slots) {
    Scatter(d_.readings, &Slot::readings, 0, slots);
    for (size_t i = 0; i < slots.size(); ++i) {
      slots[i].done = d_.live[i] != 0;
      slots[i].borrowed = d_.borrowed[i] != 0;
    }
  }

  const Mechanism& m_;
  Data d_;
  std::span<Real> visible_ = std::span(d_.state).first(m_.nq + m_.nv + m_.na);
};

}  // namespace

Data::Data(const Mechanism& m, Collider& fallback)
    : collider(fallback),
      state(m.nq + 2 * m.nv + m.na),
      qpos(std::span(state).first(m.nq)),
      qvel(std::span(state).subspan(m.nq, m.nv)),
      act(std::span(state).subspan(m.nq + m.nv, m.na)),
      qacc(std::span(state).last(m.nv)),
      act_dot(m.na),
      factors(m.bodies.size() + 1 + m.actuators.size(), All(1)),
      mass_factors(std::span(factors).first(m.bodies.size())),
      friction(factors[m.bodies.size()]),
      strengths(std::span(factors).last(m.actuators.size())),
      links(m.links.size()),
      turns(m.nv),
      axes(m.nv),
      bounds(m.bounds.size()),
      composites(m.links.size()),
      readings(m.readings),
      centres(m.bodies.size()),
      contact_wrenches(m.bodies.size()) {
  ctrl = actuator_force = actuator_input = std::vector<Real>(m.actuators.size());
  force = actuation = solution = step = constraint_force = std::vector<Real>(m.nv);
  lengths = speeds = std::vector<Real>(m.transmissions.size());
  rates = mean_rates = std::vector<Real>(2 * m.nv + m.na);
  wrench_changes = accelerations = std::vector<Spatial>(m.links.size());
  for (const Body& body : m.bodies) subtree_masses.push_back(All(body.subtree_mass));
  efforts.assign(m.nv, All(1));
  contacts.reserve(kUsualContacts);
  for (const Transmission& t : m.transmissions) {
    for (const double coefficient : t.coefficients) moments.push_back(All(coefficient));
  }
  links[0].axes = {All(Point{1, 0, 0}), All(Point{0, 1, 0}), All(Point{0, 0, 1})};
  links[0].bias.linear = -All(m.gravity);
}

void Forward(const Mechanism& m, Data& d) {
  Kinematics(m, d);
  Transmissions(m, d);
  Collide(m, d);
  MakeInertia(m, d);
  MakeConstraints(m, d);
  PassiveAndBiasForces(m, d);
  Actuate(m, d);
  SolveConstraints(m, d);
}

}  // namespace rollmark::simd::ROLLMARK_STAGES

namespace rollmark::simd {

#ifdef __AVX512F__
std::unique_ptr<Stepper> MakeAvx512Stepper(const Mechanism& mechanism, Collider& collider) {
#else
std::unique_ptr<Stepper> MakeAvx2Stepper(const Mechanism& mechanism, Collider& collider) {
#endif
  return std::make_unique<ROLLMARK_STAGES::Pipeline>(mechanism, collider);
}

}  // namespace rollmark::simd
