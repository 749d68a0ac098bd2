#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "rollmark/framework/types.h"

namespace rollmark {

/// A counter-based random stream (Philox 4x64). Forks depend on a stream's key and not on how
/// much of it was used, so work can be done in any order, on any thread, with the same numbers.
class Random {
 public:
  Random() = default;
  explicit Random(uint64_t key) : key_(key) {}

  Random Fork(uint64_t index) const;
  Random Fork(std::string_view purpose) const;

  uint64_t Bits() {
    if (used_ == block_.size()) Refill();
    return block_[used_++];
  }

  /// Uniform on [0, 1).
  double Uniform() { return static_cast<double>(Bits() >> 11U) * 0x1p-53; }
  double Uniform(double low, double high) { return low + (high - low) * Uniform(); }
  /// Uniform on 0 .. count - 1.
  int Below(Index count) { return static_cast<int>(Uniform() * static_cast<double>(count)); }
  /// Standard normal.
  double Normal();
  Matrix Normal(Index rows, Index columns);

 private:
  void Refill();

  uint64_t key_ = 0;
  uint64_t counter_ = 0;
  std::array<uint64_t, 4> block_{};
  size_t used_ = 4;
  double spare_normal_ = 0;
  bool has_spare_ = false;
};

}  // namespace rollmark
