// Reading a struct that a plugin has filled, which may be of an earlier or a later release than
// ours.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <span>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/plugin/abi.h"

namespace rollmark {

// The sizes in the first release of the ABI. They stay as they are when the structs grow.
inline constexpr size_t kFirstPluginSize = offsetof(RollmarkPlugin, next) + sizeof(void*);
inline constexpr size_t kFirstBatchSize = offsetof(RollmarkBatch, reserved) + sizeof(int32_t);
/// A larger size is a number that was never set, and reading so far could crash.
inline constexpr size_t kLargestStructSize = 1024;

/// Copies the `size` bytes at `theirs` into our form of the struct. What they lack is zero.
/// @throws InputError, naming the struct as `what`, if no release has that size, or if they use a
/// member that we do not know. Passing over that could give a wrong result without a word.
template <typename Struct>
Struct ReadSized(const void* theirs, size_t size, size_t first_size, const char* what) {
  if (size < first_size || size > kLargestStructSize) {
    throw InputError(
        "{} has {} bytes, where this release's has {}; set `size` to the struct's sizeof", what,
        size, sizeof(Struct));
  }
  const size_t known = std::min(size, sizeof(Struct));
  const auto newer = std::span(static_cast<const char*>(theirs), size).subspan(known);
  if (std::any_of(newer.begin(), newer.end(), [](char byte) { return byte != 0; })) {
    throw InputError(
        "{} uses members beyond the {} bytes that this release knows; it needs a newer rollmark",
        what, sizeof(Struct));
  }
  Struct ours{};
  std::memcpy(&ours, theirs, known);
  return ours;
}

}  // namespace rollmark
