// The stages move all episodes at once. The task's rules then see each by itself, in an mjData that
// holds just what they have declared.
#include "rollmark/envs/simd/robot_pack.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "rollmark/envs/simd/compile/compile.h"
#include "rollmark/envs/simd/mujoco_collider.h"

namespace rollmark::simd {
namespace {

static_assert(kAvx512Width <= Pack::kWidest);

class RobotPack final : public Pack {
 public:
  RobotPack(const Robot& robot, Rules& rules)
      : rules_(rules),
        compiled_(Compile(robot, rules)),
        m_(compiled_.mechanism),
        carries_control_(robot.carries_control),
        memory_size_(rules.memory_size()),
        collider_(*robot.model),
        narrow_(MakeAvx2Stepper(m_, collider_)),
        wide_(WidestPack() == kAvx512Width ? MakeAvx512Stepper(m_, collider_) : nullptr),
        readings_(m_.readings, WidestPack()),
        data_(MakeData(*robot.model)),
        shown_(std::make_unique<mjData>()) {
    std::memset(data_->buffer, 0xFF, data_->nbuffer);  // What was not declared reads as NaN.
    *shown_ = *data_;
    shown_->flg_rnepost = true;
  }

  int width() const override { return static_cast<int>(readings_.cols()); }
  int least_width() const override { return kAvx2Width; }

  void Step(std::span<Move> moves) override {
    StepperFor(moves).Step(Seat(moves));
    for (size_t i = 0; i < moves.size(); ++i) {
      if (!slots_[i].done) continue;
      Move& move = moves[i];
      const double* readings = Read(move, slots_[i]);
      auto carried = move.next->segment(m_.nq + m_.nv + m_.na, m_.carried);
      carried = Carried(move);
      if (carries_control_) carried.tail(move.u->size()) = *move.u;
      Show(move.next->data(), move.applied->data(), (move.step + 1) * m_.substeps);
      Show(readings, compiled_.at_end);
      rules_.Review(*shown_, {move.step, *move.x, *move.u, *move.applied, move.factors},
                    *move.residuals, move.next->tail(memory_size_));
    }
  }

  void Rate(std::span<Move> moves) override {
    if (!rules_.instantaneous() || carries_control_) return;
    StepperFor(moves).Rate(Seat(moves));
    for (size_t i = 0; i < moves.size(); ++i) {
      if (slots_[i].done) Read(moves[i], slots_[i]);
      moves[i].next->tail(m_.carried).setZero();
    }
  }

 private:
  /// Both give the same bits, and the narrow one takes less time.
  Stepper& StepperFor(std::span<const Move> moves) const {
    return moves.size() > kAvx2Width ? *wide_ : *narrow_;
  }

  std::span<Slot> Seat(std::span<const Move> moves) {
    for (Index i = 0; i < std::ssize(moves); ++i) {
      const Move& move = moves[i];
      slots_[i] = {.state = move.x->data(),
                   .control = move.u->data(),
                   .applied = move.applied->data(),
                   .out = move.next->data(),
                   .readings = readings_.col(i).data(),
                   .factors = move.factors != nullptr ? move.factors->data() : nullptr};
    }
    return std::span(slots_).first(moves.size());
  }

  Eigen::Ref<const Vector> Carried(const Move& move) const {
    return move.x->segment(m_.nq + m_.nv + m_.na, m_.carried);
  }

  /// Returns the readings that follow those of the period's start.
  const double* Read(Move& move, const Slot& slot) {
    move.mover = slot.borrowed ? Mover::kPackWithHelp : Mover::kPack;
    Show(slot.state, slot.control, move.step * m_.substeps);
    const double* rest = Show(slot.readings, compiled_.at_start);
    rules_.ReadScene({*shown_, move.step, Carried(move)}, *move.residuals);
    return rest;
  }

  /// Rules only read these arrays, so they need no copy.
  void Show(const double* state, const double* control, int physics_steps) {
    shown_->time = physics_steps * m_.timestep;
    shown_->qpos = const_cast<double*>(state);
    shown_->qvel = shown_->qpos + m_.nq;
    shown_->act = shown_->qvel + m_.nv;
    shown_->ctrl = const_cast<double*>(control);
  }

  const double* Show(const double* readings, const std::vector<Rules::Numbers>& places) {
    for (const auto& [array, first, count] : places) {
      for (double& value : std::span((*shown_).*array + first, count)) value = *readings++;
    }
    return readings;
  }

  Rules& rules_;
  Compiled compiled_;
  const Mechanism& m_;
  bool carries_control_;
  int memory_size_;
  MujocoCollider collider_;
  std::unique_ptr<Stepper> narrow_, wide_;
  std::array<Slot, kWidest> slots_{};
  Matrix readings_;
  DataPtr data_;
  std::unique_ptr<mjData> shown_;  ///< A view of that, but for the state and the control.
};

}  // namespace

int WidestPack() {
  const char* asked = std::getenv("ROLLMARK_SIMD");
  if (asked != nullptr && std::string_view(asked) == "avx2") return kAvx2Width;
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                    __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
                    __builtin_cpu_supports("avx512cd");
  return wide ? kAvx512Width : kAvx2Width;
}

std::unique_ptr<Pack> MakeRobotPack(const Robot& robot, Rules& rules, std::string& obstacle) {
  try {
    return std::make_unique<RobotPack>(robot, rules);
  } catch (const Unsupported& feature) {
    obstacle = feature.what();
    return nullptr;
  }
}

}  // namespace rollmark::simd
