#pragma once

#include <array>
#include <memory>
#include <span>
#include <string>

#include "rollmark/framework/internal/engine_choice.h"
#include "rollmark/framework/internal/pack.h"

namespace rollmark {

/// How many steps and rates went which way.
struct Tally {
  int64_t by_plant = 0;
  int64_t by_pack = 0;
  int64_t with_help = 0;  ///< Among those by a pack.

  /// The share for which the SIMD engine needed MuJoCo.
  double FallbackShare() const;
};

/// A plant under an engine, for one thread at a time. Every step of the framework goes through
/// here.
class Dynamics {
 public:
  /// `engine` is one that ChooseEngine has returned.
  Dynamics(const World& world, Engine engine);

  Plant& plant() { return *plant_; }
  const Tally& tally() const { return tally_; }

  /// As in Pack. Both are 1 under MuJoCo.
  int width() const { return pack_ ? pack_->width() : 1; }
  int least_width() const { return pack_ ? pack_->least_width() : 1; }

  /// Each takes up to width() moves. Their faults are valid until the next call. Unless `packed`,
  /// the plant takes them all.
  void Step(std::span<Move> moves, bool packed = true);
  void Rate(std::span<Move> moves, bool packed = true);

 private:
  template <typename ByPlant>
  void Complete(std::span<Move> moves, const ByPlant& by_plant);

  std::unique_ptr<Plant> plant_;
  std::unique_ptr<Pack> pack_;
  std::array<std::string, Pack::kWidest> faults_;
  Tally tally_;
};

}  // namespace rollmark
