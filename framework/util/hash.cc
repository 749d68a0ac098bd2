#include "rollmark/framework/util/hash.h"

#include <fmt/core.h>
#include <xxhash.h>

namespace rollmark {

Hash& Hash::AddBytes(const void* data, size_t size) {
  value_ = XXH3_64bits_withSeed(data, size, value_);
  return *this;
}

std::string Hash::Hex() const { return fmt::format("{:016x}", value_); }

}  // namespace rollmark
