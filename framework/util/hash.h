#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace rollmark {

/// A 64-bit XXH3 hash of a sequence of values, the same on every machine.
class Hash {
 public:
  Hash& AddBytes(const void* data, size_t size);
  Hash& Add(std::string_view text) { return AddBytes(text.data(), text.size()); }
  Hash& Add(uint64_t number) { return AddBytes(&number, sizeof number); }

  uint64_t value() const { return value_; }
  std::string Hex() const;

 private:
  uint64_t value_ = 0;
};

}  // namespace rollmark
