// The seam between the stepping loop and the SIMD engine.
#pragma once

#include <cstdint>
#include <span>

#include "rollmark/framework/world.h"

namespace rollmark {

/// What took a step.
enum class Mover : uint8_t {
  kPlant,
  kPack,
  kPackWithHelp,  ///< The pack, with contacts that MuJoCo found for it.
};

/// One episode's step, or its rate.
struct Move {
  int step;
  const Vector* x;
  const Vector* u;
  const Vector* applied;
  Random* chance;
  Vector* next;  ///< Or the rate.
  Vector* residuals;
  const Vector* factors = nullptr;

  Mover mover = Mover::kPlant;
  Fault fault = nullptr;
};

/// Does the work of Plant::Step and Plant::Rate for a few episodes at once, to rounding. It sets
/// the `mover` of those that it has done, and leaves the rest to the plant, with every fault.
/// Neither that choice nor a bit of an outcome depends on the other episodes.
class Pack {
 public:
  static constexpr int kWidest = 8;

  virtual ~Pack() = default;

  /// The most moves that a call takes.
  virtual int width() const = 0;
  /// Fewer than this take no less time.
  virtual int least_width() const = 0;

  virtual void Step(std::span<Move> moves) = 0;
  virtual void Rate(std::span<Move> moves) = 0;
};

}  // namespace rollmark
