#include "rollmark/envs/mujoco_plant.h"

#include <algorithm>
#include <array>
#include <optional>
#include <span>
#include <utility>

#include "rollmark/envs/internal/arena.h"
#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/envs/internal/engine.h"
#include "rollmark/envs/internal/joint_limits.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/envs/internal/substep_jacobian.h"
#include "rollmark/envs/internal/variation.h"
#include "rollmark/envs/simd/robot_pack.h"

namespace rollmark {
namespace {

// With time, control and the constant parts, these two make up mjSTATE_INTEGRATION.
constexpr int kVisible = mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT;
constexpr int kHidden = mjSTATE_HISTORY | mjSTATE_WARMSTART | mjSTATE_PLUGIN | mjSTATE_PLASTIC;

constexpr std::array<std::pair<mjtWarning, Fault>, 6> kFatalWarnings = {{
    {mjWARN_BADQPOS, "a position is huge or not a number"},
    {mjWARN_BADQVEL, "a velocity is huge or not a number"},
    {mjWARN_BADQACC, "an acceleration is huge or not a number; the simulation is unstable"},
    {mjWARN_BADCTRL, "a control is huge or not a number"},
    {mjWARN_CONTACTFULL, "contacts were dropped"},
    {mjWARN_CNSTRFULL, "constraints were dropped"},
}};

/// The arrays that make up a state, in mj_getState's order but for what we add. On a small
/// model, copying them directly saves a good part of a step.
std::vector<std::span<double>> StateParts(const mjModel& m, mjData& d, DelayLines& delays,
                                          Vector& carried) {
  std::vector<std::span<double>> parts;
  for (const auto& [part, array] : {std::pair{mjSTATE_QPOS, d.qpos},
                                    {mjSTATE_QVEL, d.qvel},
                                    {mjSTATE_ACT, d.act},
                                    {mjSTATE_HISTORY, d.history},
                                    {mjSTATE_WARMSTART, d.qacc_warmstart},
                                    {mjSTATE_PLUGIN, d.plugin_state},
                                    {mjSTATE_PLASTIC, d.plastic}}) {
    if (part == mjSTATE_HISTORY && !delays.values().empty()) parts.push_back(delays.values());
    if (part == mjSTATE_HISTORY && carried.size() > 0)
      parts.emplace_back(carried.data(), carried.size());
    if (const int size = mj_stateSize(&m, part); size > 0) parts.emplace_back(array, size);
  }
  return parts;
}

/// A view of the model's arrays for which a step places no lights, nor cameras that no sensor
/// reads, and looks for no islands where there can be only one.
mjModel WithoutIdleStages(mjModel model) {
  model.nlight = 0;
  if (model.nsensor == 0 || (model.opt.disableflags & mjDSBL_SENSOR) != 0) model.ncam = 0;
  if (model.ntree == 1) model.opt.disableflags |= mjDSBL_ISLAND;
  return model;
}

class MujocoPlant final : public Plant {
 public:
  MujocoPlant(Robot robot, int horizon, std::unique_ptr<Rules> rules)
      : robot_(std::move(robot)),
        stepping_model_(WithoutIdleStages(*robot_.model)),
        m_(&stepping_model_),
        data_(MakeData(*robot_.model)),
        d_(data_.get()),
        rules_(std::move(rules)),
        horizon_(horizon),
        delays_(robot_),
        carried_(Vector::Zero(robot_.carried())),
        visible_size_(mj_stateSize(m_, kVisible) + static_cast<int>(delays_.values().size()) +
                      robot_.carried()),
        memory_size_(rules_->memory_size()),
        fresh_hidden_(mj_stateSize(m_, kHidden)),
        parts_(StateParts(*m_, *d_, delays_, carried_)) {
    delays_.Guard(stepping_model_);
    if (robot_.varies) varied_.emplace(*robot_.model, stepping_model_);
    ResetData();
    mj_getState(m_, d_, fresh_hidden_.data(), kHidden);
  }

  void DrawStart(Random& random, VectorOut x) override {
    rules_->DrawStart(random, x);
    if (delays_.values().empty()) return;
    Run([&] { return SettleDelays(x, &DelayLines::Settle); });
  }

  void Observe(VectorIn x, VectorOut observation) override { ObserveAt({0, x}, observation); }

  void ObserveAt(const Situation& now, VectorOut observation) override {
    if (!depth_) {
      rules_->Observe(now.x, observation);
      return;
    }
    observation.setZero();  // A fault leaves it blank, and shows again on the next step.
    Run(
        [&]() -> Fault {
          if (const Fault fault = Load(now.step, now.x)) return fault;
          Derive(*depth_);
          rules_->ObserveScene({*d_, now.step, carried_, now.x.tail(memory_size_).data()},
                               observation);
          return Warning();
        },
        *depth_ >= Rules::Depth::kPositions ? now.factors : nullptr);
  }

  void Complete(VectorOut x) override {
    x.segment(visible_size_, fresh_hidden_.size()) = fresh_hidden_;
    if (m_->nhistory > 0) Run([&] { return SettleDelays(x, &DelayLines::SettleHidden); });
    if (memory_size_ == 0) return;
    x.tail(memory_size_).setZero();
    Run([&] {  // A fault leaves the memory blank, and shows again on the first step.
      const Fault fault = ForwardWithoutControl(0, x);
      if (fault == nullptr) rules_->Remember(*d_, x.tail(memory_size_));
      return fault;
    });
  }

  Fault Step(const Input& in, Random& /*chance*/, VectorOut next, VectorOut residuals) override {
    return Run(
        [&]() -> Fault {
          if (const Fault fault = ForwardAndRead(in, residuals)) return fault;
          Integrate(m_, d_);
          for (int i = 1; i < robot_.substeps; ++i) {
            if (const Fault fault = Warning()) return fault;
            mj_step(m_, d_);
          }
          if (const Fault fault = Warning()) return fault;
          delays_.Advance(*m_, *d_);
          if (robot_.carries_control) carried_.tail(in.u.size()) = in.u;
          Store(next);
          if (const Fault fault = CheckState(next.data())) return fault;
          if (refreshes_) Refresh();
          rules_->Review(*d_, in, residuals, next.tail(memory_size_));
          return nullptr;
        },
        in.factors);
  }

  bool Linearize(const Input& in, const Offsets& offsets, const StateSpace& space,
                 Matrix& jacobian) override {
    if (carried_.size() > 0) return false;
    if (!shortcut_ && !SubstepJacobian::Handles(*m_, *rules_)) return false;
    return Run([&]() -> Fault {
             SubstepJacobian& shortcut =
                 shortcut_ ? *shortcut_ : shortcut_.emplace(*m_, *d_, *rules_, robot_.substeps);
             return shortcut.Compute(in, offsets, space, jacobian) ? Warning() : "declined";
           }) == nullptr;
  }

  bool MoveOffLimits(VectorOut x) override {
    bool moved = false;
    Run([&]() -> Fault {
      moved = rollmark::MoveOffLimits(*m_, *d_, x.head(m_->nq));
      return nullptr;
    });
    return moved;
  }

  std::unique_ptr<Pack> MakePack(std::string& obstacle) override {
    return simd::MakeRobotPack(robot_, *rules_, obstacle);
  }

  Fault Rate(const Input& in, VectorOut rate, VectorOut residuals) override {
    if (!rules_->instantaneous()) return "the task's cost has no continuous-time form";
    if (!delays_.values().empty()) return "a delay has no continuous-time form";
    if (robot_.carries_control) return "the last control has no continuous-time form";
    rate.tail(robot_.commands).setZero();
    return Run([&] {
      const Fault fault = ForwardAndRead(in, residuals);
      std::copy_n(d_->qvel, m_->nv, rate.data());
      std::copy_n(d_->qacc, m_->nv, rate.data() + m_->nv);
      std::copy_n(d_->act_dot, m_->na, rate.data() + 2 * m_->nv);
      return fault;
    });
  }

  Fault Finish(VectorIn x, VectorOut residuals) override {
    return FinishAt({horizon_, x}, residuals);
  }

  Fault FinishAt(const Situation& now, VectorOut residuals) override {
    residuals.setZero();
    return Run(
        [&] {
          const Fault fault = ForwardWithoutControl(horizon_, now.x);
          if (fault == nullptr) rules_->ReadScene({*d_, horizon_, carried_}, residuals);
          return fault;
        },
        now.factors);
  }

 private:
  /// After a fault the data is reset, so that the next episode owes nothing to this one.
  template <typename Calls>
  Fault Run(const Calls& calls, const Vector* factors = nullptr) {
    if (varied_) varied_->Set(factors);
    while (const Fault fault = Guarded(calls)) {
      const bool again = RanOutOfArena(*d_, fault);
      if (again) Grow();
      ResetData();
      if (!again) return fault;
    }
    return nullptr;
  }

  void Grow() {
    GrowArena(stepping_model_, data_);
    d_ = data_.get();
    parts_ = StateParts(*m_, *d_, delays_, carried_);
    shortcut_.reset();
  }

  void ResetData() {
    const Fault fault = Guarded([&]() -> Fault {
      mj_resetDataKeyframe(robot_.model.get(), d_, robot_.keyframe);
      return nullptr;
    });
    if (fault != nullptr) throw std::runtime_error(fault);
  }

  Fault Warning() const {
    for (const auto& [warning, reason] : kFatalWarnings) {
      if (d_->warning[warning].number > 0) return reason;
    }
    return nullptr;
  }

  /// As the engine checks before each of its own steps.
  Fault CheckState(const double* x) const {
    const bool sound =
        std::all_of(x, x + visible_size_, [](double value) { return std::abs(value) <= mjMAXVAL; });
    return sound ? nullptr : "the state is huge or not a number; the simulation is unstable";
  }

  Fault Load(int step, VectorIn x) {
    d_->time = step * robot_.substeps * m_->opt.timestep;
    const double* in = x.data();
    for (const std::span<double> part : parts_) {
      for (double& value : part) value = *in++;
    }
    delays_.Restore(*d_);
    return CheckState(x.data());
  }

  void Store(VectorOut x) const {
    double* out = x.data();
    for (const std::span<double> part : parts_) {
      for (const double value : part) *out++ = value;
    }
  }

  /// Gives the sensors' histories in `x` the readings there.
  Fault SettleDelays(VectorOut x, void (DelayLines::*settle)(mjData&)) {
    if (const Fault fault = Load(0, x)) return fault;
    mj_resetCtrl(m_, d_);
    delays_.RecallControls(*d_);
    (delays_.*settle)(*d_);
    if (const Fault fault = Warning()) return fault;
    Store(x);
    return nullptr;
  }

  void SetControl(VectorIn u) { Eigen::Map<Vector>(d_->ctrl, m_->nu) = u; }

  Fault ForwardWithoutControl(int step, VectorIn x) {
    if (const Fault fault = Load(step, x)) return fault;
    mj_resetCtrl(m_, d_);
    mj_forward(m_, d_);
    return Warning();
  }

  void Derive(Rules::Depth depth) {
    using enum Rules::Depth;
    if (depth == kForces) {
      SetControl(carried_.tail(m_->nu));
      mj_forward(m_, d_);
      return;
    }
    if (depth == kState) return;
    mj_kinematics(m_, d_);
    mj_comPos(m_, d_);
    if (depth == kVelocities) mj_comVel(m_, d_);
  }

  void Refresh() {
    Derive(Rules::Depth::kVelocities);
    mj_subtreeVel(m_, d_);
    mj_sensorPos(m_, d_);
    mj_sensorVel(m_, d_);
  }

  /// The first half of mj_step. It computes all that belongs to (x_k, u_k), so the residuals come
  /// at no extra cost, under every integrator.
  Fault ForwardAndRead(const Input& in, VectorOut residuals) {
    if (const Fault fault = Load(in.step, in.x)) return fault;
    const bool twice = rules_->reads_forces() && in.applied != in.u;
    SetControl(twice ? in.u : in.applied);
    mj_forward(m_, d_);
    SetControl(in.u);
    rules_->ReadScene({*d_, in.step, carried_}, residuals);
    SetControl(in.applied);
    if (twice) mj_forward(m_, d_);
    mj_checkAcc(m_, d_);
    return Warning();
  }

  Robot robot_;
  mjModel stepping_model_;
  const mjModel* m_;
  DataPtr data_;
  mjData* d_;
  std::unique_ptr<Rules> rules_;
  int horizon_;
  std::optional<Rules::Depth> depth_ = rules_->observation_depth();
  bool refreshes_ = rules_->reviews_new_state();
  std::optional<VariedModel> varied_;
  DelayLines delays_;
  Vector carried_;
  int visible_size_, memory_size_;
  Vector fresh_hidden_;
  std::vector<std::span<double>> parts_;
  std::optional<SubstepJacobian> shortcut_;
};

/// As Problem::control_travel has it, for an actuator with one control.
double Travel(const mjModel& m, int actuator) {
  const double slope = ServoSlope(m, actuator);
  const Index target = m.actuator_trnid[Index{2} * actuator];
  const int type = m.actuator_trntype[actuator];
  const double* range = nullptr;
  if (type == mjTRN_TENDON && m.tendon_limited[target]) range = m.tendon_range + 2 * target;
  if ((type == mjTRN_JOINT || type == mjTRN_JOINTINPARENT) && m.jnt_limited[target])
    range = m.jnt_range + 2 * target;
  if (slope == 0 || range == nullptr) return 0;
  const double gear = mju_norm3(m.actuator_gear + Index{6} * m.actuator_outadr[actuator]);
  const bool ball = type != mjTRN_TENDON && m.jnt_type[target] == mjJNT_BALL;
  return gear * (ball ? range[1] : (range[1] - range[0]) / 2) / std::abs(slope);
}

}  // namespace

Problem RestProblem(const Robot& robot, int horizon, int memory_size) {
  const mjModel& m = *robot.model;
  StateSpace::Layout layout = VisibleLayout(m);
  layout.delayed = static_cast<int>(DelayLines(robot).values().size());
  layout.carried = robot.carried();
  layout.na += layout.added();
  layout.hidden = mj_stateSize(&m, kHidden) + memory_size;
  Problem problem{.space = StateSpace(layout),
                  .control_low = Vector::Constant(m.nu, -kInfinity),
                  .control_high = Vector::Constant(m.nu, kInfinity),
                  .period = robot.substeps * m.opt.timestep,
                  .horizon = horizon};
  for (Index i = 0; i < m.nu; ++i) {
    if (!m.actuator_ctrllimited[i]) continue;
    problem.control_low[i] = m.actuator_ctrlrange[2 * i];
    problem.control_high[i] = m.actuator_ctrlrange[2 * i + 1];
  }
  problem.control_travel = Vector::Zero(m.nu);
  for (int i = 0; i < m.nactuator; ++i) {
    if (m.actuator_ctrlnum[i] == 1) problem.control_travel[m.actuator_ctrladr[i]] = Travel(m, i);
  }
  const DataPtr rest = MakeData(m);
  problem.start = Vector::Zero(problem.space.size());
  mj_getState(&m, rest.get(), problem.start.data(), kVisible);
  mj_getState(&m, rest.get(), problem.start.data() + problem.space.visible_size(), kHidden);
  problem.start_control = Eigen::Map<const Vector>(rest->ctrl, m.nu);
  problem.Clamp(problem.start_control);
  SettleDelayLines(robot, problem.start_control, problem.start);
  problem.goal = problem.start;
  problem.goal_control = problem.start_control;
  problem.start_spread = problem.measurement_noise = Vector::Zero(problem.space.tangent_size());
  problem.control_noise = Vector::Zero(m.nu);
  return problem;
}

std::unique_ptr<Plant> MakeMujocoPlant(const Robot& robot, int horizon,
                                       std::unique_ptr<Rules> rules) {
  return std::make_unique<MujocoPlant>(robot, horizon, std::move(rules));
}

}  // namespace rollmark
