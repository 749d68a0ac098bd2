#include "rollmark/framework/internal/dynamics.h"

#include "rollmark/framework/errors.h"

namespace rollmark {

double Tally::FallbackShare() const {
  const int64_t all = by_plant + by_pack;
  return all == 0 ? 0 : static_cast<double>(by_plant + with_help) / static_cast<double>(all);
}

Dynamics::Dynamics(const World& world, Engine engine) : plant_(world.make_plant()) {
  if (engine != Engine::kSimd) return;
  std::string obstacle;
  pack_ = plant_->MakePack(obstacle);
  if (!pack_) throw InputError("the SIMD engine does not take {}", obstacle);
}

/// Has the plant do, one by one, what the pack has not.
template <typename ByPlant>
void Dynamics::Complete(std::span<Move> moves, const ByPlant& by_plant) {
  for (size_t i = 0; i < moves.size(); ++i) {
    Move& move = moves[i];
    if (move.mover != Mover::kPlant) {
      ++tally_.by_pack;
      tally_.with_help += move.mover == Mover::kPackWithHelp ? 1 : 0;
      continue;
    }
    ++tally_.by_plant;
    if (const Fault fault = by_plant(move)) move.fault = (faults_[i] = fault).c_str();
  }
}

void Dynamics::Step(std::span<Move> moves, bool packed) {
  if (pack_ && packed) pack_->Step(moves);
  Complete(moves, [&](const Move& move) {
    return plant_->Step({move.step, *move.x, *move.u, *move.applied, move.factors}, *move.chance,
                        *move.next, *move.residuals);
  });
}

void Dynamics::Rate(std::span<Move> moves, bool packed) {
  if (pack_ && packed) pack_->Rate(moves);
  Complete(moves, [&](const Move& move) {
    return plant_->Rate({move.step, *move.x, *move.u, *move.applied}, *move.next, *move.residuals);
  });
}

}  // namespace rollmark
