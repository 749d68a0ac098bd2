#include "rollmark/tasks/control_suite/domain.h"

#include <algorithm>
#include <numbers>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark::control_suite {

double Bell(double miss, double margin) {
  return miss <= 0 ? 1 : Exp(-std::numbers::ln10 * Square(miss / margin));
}

double Ramp(double miss, double reach) { return std::clamp(1 - miss / reach, 0.0, 1.0); }

double Gentleness(VectorIn u) { return (1 - u.array().square()).max(0).mean(); }

double Shortfall(double miss, double width) {
  return (miss + std::sqrt(Square(miss) + Square(width))) / 2;
}

std::vector<Term> Domain::GuideTerms() const {
  std::vector<Term> terms = OwnGuideTerms();
  terms.push_back({.name = "control", .size = static_cast<int>(m_.nu)});
  return terms;
}

void Domain::Review(mjData& d, const Plant::Input& in, VectorOut residuals, VectorOut memory) {
  const Outcome now{d, in.u, in.x.segment(m_.nq + m_.nv + m_.na, traits_.target_names.size())};
  residuals[0] = Reward(now);
  Guide(now, residuals.segment(1, residuals.size() - 1 - m_.nu));
  residuals.tail(m_.nu) = in.u;
  Remember(d, memory);
}

void Domain::Remember(mjData& d, VectorOut memory) {
  for (Index i = 0; i < memory.size(); ++i) memory[i] = d.sensordata[remembered_[i]];
}

int Domain::Id(mjtObj type, const char* name) const {
  const int id = mj_name2id(&m_, type, name);
  if (id < 0) throw InputError("it has no {} '{}'", mju_type2Str(type), name);
  return id;
}

Domain::Row Domain::Watch(mjtNum* mjData::* array, int width, mjtObj type, const char* name) {
  return {reviewed_.emplace_back(Numbers{array, width * Id(type, name), width})};
}

Domain::Row Domain::WatchSensor(const char* name) {
  const int sensor = Id(mjOBJ_SENSOR, name);
  return {reviewed_.emplace_back(
      Numbers{&mjData::sensordata, m_.sensor_adr[sensor], m_.sensor_dim[sensor]})};
}

void Domain::RememberSensor(const char* name) {
  const Numbers values = WatchSensor(name).numbers;
  for (int i = 0; i < values.count; ++i) remembered_.push_back(values.first + i);
}

VectorOut Domain::TargetIn(VectorOut x) const {
  return x.segment(m_.nq + m_.nv + m_.na, traits_.target_names.size());
}

void Domain::DrawJoints(Random& random, VectorOut x) const {
  for (Index joint = 0; joint < m_.njnt; ++joint) {
    double& position = x[m_.jnt_qposadr[joint]];
    if (m_.jnt_limited[joint]) {
      position = random.Uniform(m_.jnt_range[2 * joint], m_.jnt_range[2 * joint + 1]);
    } else if (m_.jnt_type[joint] == mjJNT_HINGE) {
      position = random.Uniform(-kPi, kPi);
    }
  }
}

void Domain::DrawOrientation(Random& random, VectorOut x) {
  for (double& value : x.segment<4>(3)) value = random.Normal();
  x.segment<4>(3).normalize();
}

Scratchpad& Domain::Pad() { return pad_ ? *pad_ : pad_.emplace(m_); }

bool Domain::InContact(VectorIn x) {
  Scratchpad& pad = Pad();
  pad.Run([&](mjData& d) {
    std::copy_n(x.data(), m_.nq, d.qpos);
    mj_kinematics(&pad.model(), &d);
    mj_collision(&pad.model(), &d);
  });
  return pad.data().ncon > 0;
}

void Domain::Settle(int steps, VectorOut x) {
  constexpr int kMotion = mjSTATE_QPOS | mjSTATE_QVEL;
  Scratchpad& pad = Pad();
  pad.Run([&](mjData& d) {
    mj_resetData(&pad.model(), &d);
    mj_setState(&pad.model(), &d, x.data(), kMotion);
    for (int i = 0; i < steps; ++i) mj_step(&pad.model(), &d);
  });
  mj_getState(&pad.model(), &pad.data(), x.data(), kMotion);
}

}  // namespace rollmark::control_suite
