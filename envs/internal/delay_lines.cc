#include "rollmark/envs/internal/delay_lines.h"

#include <algorithm>
#include <cmath>

#include "rollmark/envs/internal/arena.h"

namespace rollmark {
namespace {

constexpr double kHair = 1e-6;  // In time steps.
constexpr int kCubic = 2;

int Samples(const int* histories, Index id) { return histories[2 * id]; }
int Interpolation(const int* histories, Index id) { return histories[2 * id + 1]; }

std::vector<double> Shortened(const double* delays, const int* histories, Index count,
                              double timestep) {
  std::vector<double> shortened(delays, delays + count);
  for (Index id = 0; id < count; ++id) {
    if (Interpolation(histories, id) == 0 && delays[id] > timestep)
      shortened[id] -= kHair * timestep;
  }
  return shortened;
}

}  // namespace

int DelaySteps(double delay, double timestep) {
  return static_cast<int>(std::clamp(std::ceil(delay / timestep - kHair), 1.0, 1e9));
}

Undelayed::Undelayed(const mjModel& model)
    : zeros_(model.nactuator + 2 * model.nsensor), view_(model) {
  view_.actuator_delay = view_.sensor_delay = view_.sensor_interval = zeros_.data();
}

DelayLines::DelayLines(const Robot& robot)
    : m_(*robot.model), substeps_(robot.substeps), undelayed_(m_) {
  const auto add = [&](mjtObj kind, int id, int source, int width, int steps) {
    const int periods = (steps + substeps_ - 1) / substeps_;
    lines_.push_back({kind, id, source, width, periods, static_cast<int>(values_.size())});
    values_.resize(values_.size() + size_t{1} * width * periods);
  };
  for (int id = 0; id < m_.nactuator; ++id) {
    if (m_.actuator_delay[id] <= 0) continue;
    const int beyond = Interpolation(m_.actuator_history, id) == kCubic ? 1 : 0;
    add(mjOBJ_ACTUATOR, id, m_.actuator_ctrladr[id], m_.actuator_ctrlnum[id],
        DelaySteps(m_.actuator_delay[id], m_.opt.timestep) + beyond);
  }
  for (int id = 0; id < m_.nsensor && (m_.opt.disableflags & mjDSBL_SENSOR) == 0; ++id) {
    if (m_.sensor_delay[id] <= 0 || Hides(id)) continue;
    add(mjOBJ_SENSOR, id, m_.sensor_adr[id], m_.sensor_dim[id],
        DelaySteps(m_.sensor_delay[id], m_.opt.timestep));
  }
  times_.resize(m_.nhistory);
  samples_.resize(m_.nhistory);
}

bool DelayLines::Hides(int sensor) const {
  if (m_.sensor_interval[Index{2} * sensor] > 0) return true;
  const double steps = m_.sensor_delay[sensor] / m_.opt.timestep;
  return Interpolation(m_.sensor_history, sensor) > 0 && std::abs(steps - std::rint(steps)) > kHair;
}

void DelayLines::Guard(mjModel& view) {
  actuator_delays_ =
      Shortened(m_.actuator_delay, m_.actuator_history, m_.nactuator, m_.opt.timestep);
  sensor_delays_ = Shortened(m_.sensor_delay, m_.sensor_history, m_.nsensor, m_.opt.timestep);
  view.actuator_delay = actuator_delays_.data();
  view.sensor_delay = sensor_delays_.data();
}

void DelayLines::SettleHidden(mjData& d) {
  mj_forward(undelayed_.get(), &d);
  for (int id = 0; id < m_.nsensor; ++id) {
    if (!Hides(id)) continue;
    const int width = m_.sensor_dim[id];
    Matrix::Map(samples_.data(), width, Samples(m_.sensor_history, id)).colwise() =
        Vector::Map(d.sensordata + m_.sensor_adr[id], width);
    const double phase = d.history[m_.sensor_historyadr[id]];
    mj_initSensorHistory(&m_, &d, id, nullptr, samples_.data(), phase);
  }
}

void DelayLines::Settle(mjData& d) {
  SettleHidden(d);
  for (const Line& line : lines_) {
    const double* now = (line.kind == mjOBJ_SENSOR ? d.sensordata : d.ctrl) + line.source;
    Matrix::Map(&values_[line.first], line.width, line.periods).colwise() =
        Vector::Map(now, line.width);
  }
}

void DelayLines::RecallControls(mjData& d) const {
  for (const Line& line : lines_) {
    if (line.kind == mjOBJ_ACTUATOR)
      std::copy_n(&values_[line.first], line.width, d.ctrl + line.source);
  }
}

// Of a sensor's history only the reading that is due now matters: the line has the later ones.
void DelayLines::Restore(mjData& d) {
  for (const Line& line : lines_) {
    const bool sensor = line.kind == mjOBJ_SENSOR;
    const int count = Samples(sensor ? m_.sensor_history : m_.actuator_history, line.id);
    const auto periods = Matrix::Map(&values_[line.first], line.width, line.periods);
    auto samples = Matrix::Map(samples_.data(), line.width, count);
    for (int i = 0; i < count; ++i) {
      const int age = count - i;
      times_[i] = d.time - age * m_.opt.timestep;
      const int period = sensor ? line.periods : (age - 1) / substeps_;
      samples.col(i) = periods.col(std::min(period, line.periods - 1));
    }
    if (sensor) {
      mj_initSensorHistory(&m_, &d, line.id, times_.data(), samples_.data(), 0);
    } else {
      mj_initCtrlHistory(&m_, &d, line.id, times_.data(), samples_.data());
    }
  }
}

void DelayLines::Advance(const mjModel& view, const mjData& d) {
  for (const Line& line : lines_) {
    const double* newest = d.ctrl + line.source;
    if (line.kind == mjOBJ_SENSOR) {
      const double due = d.time + (line.periods - 1) * substeps_ * m_.opt.timestep;
      newest = mj_readSensor(&view, &d, line.id, due, samples_.data(),
                             Interpolation(m_.sensor_history, line.id));
      if (newest == nullptr) newest = samples_.data();
    }
    const auto all = values().subspan(line.first, size_t{1} * line.width * line.periods);
    std::shift_right(all.begin(), all.end(), line.width);
    std::copy_n(newest, line.width, all.begin());
  }
}

void SettleDelayLines(const Robot& robot, VectorIn u, VectorOut x) {
  const mjModel& m = *robot.model;
  if (m.nhistory == 0 && !robot.carries_control) return;
  DelayLines delays(robot);
  double* lines = x.data() + m.nq + m.nv + m.na;
  double* hidden = lines + delays.values().size() + robot.carried();
  if (robot.carries_control) std::copy(u.begin(), u.end(), hidden - m.nu);
  if (m.nhistory == 0) return;
  Scratchpad pad(m, robot.keyframe);
  pad.Run([&](mjData& d) {
    mj_setState(&m, &d, x.data(), mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT);
    mj_setState(&m, &d, u.data(), mjSTATE_CTRL);
    delays.Settle(d);
  });
  std::copy(delays.values().begin(), delays.values().end(), lines);
  std::copy_n(pad.data().history, m.nhistory, hidden);
}

}  // namespace rollmark
