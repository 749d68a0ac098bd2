#include "rollmark/framework/util/text.h"

#include <fmt/core.h>
#include <utf8proc.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <numeric>
#include <utility>

namespace rollmark {
namespace {

constexpr size_t kMostSuggestions = 48;
constexpr size_t kLongestName = 80;

bool SameLetter(unsigned char a, unsigned char b) { return std::tolower(a) == std::tolower(b); }

/// Levenshtein distance, ignoring case.
size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replaced = diagonal + (SameLetter(letter, b[j - 1]) ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

/// What is not UTF-8 stays as it is.
std::string Mapped(const std::string& text, unsigned options) {
  utf8proc_uint8_t* mapped = nullptr;
  const utf8proc_ssize_t size = utf8proc_map(
      reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text), &mapped,
      static_cast<utf8proc_option_t>(options | UTF8PROC_STABLE | UTF8PROC_COMPOSE));
  const std::unique_ptr<utf8proc_uint8_t, decltype(&std::free)> owner(mapped, &std::free);
  return size < 0 ? text : std::string(mapped, mapped + size);
}

}  // namespace

std::optional<double> ParseNumber(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size() || !std::isfinite(number)) {
    return std::nullopt;
  }
  return number;
}

std::string Composed(const std::string& name) { return Mapped(name, 0); }

std::string Folded(const std::string& name) {
  return Mapped(name, UTF8PROC_COMPAT | UTF8PROC_CASEFOLD | UTF8PROC_IGNORE | UTF8PROC_STRIPCC);
}

std::string UnknownName(std::string_view what, std::string_view name,
                        std::vector<std::string> valid) {
  name = name.substr(0, kLongestName);
  if (valid.empty()) return fmt::format("unknown {} '{}'; there are none", what, name);
  const auto distance = [&](const std::string& other) {
    const bool holds_it = name.size() > 2 && other.find(name) != std::string::npos;
    return std::pair(!holds_it, EditDistance(name, other));
  };
  std::stable_sort(valid.begin(), valid.end(),
                   [&](const auto& a, const auto& b) { return distance(a) < distance(b); });
  if (valid.size() > kMostSuggestions) {
    valid.resize(kMostSuggestions);
    valid.emplace_back("...");
  }
  return fmt::format("unknown {} '{}'; nearest first, the valid ones are: {}", what, name,
                     Join(valid));
}

std::string Join(const std::vector<std::string>& words, std::string_view separator) {
  std::string text;
  for (size_t i = 0; i < words.size(); ++i) {
    if (i > 0) text += separator;
    text += words[i];
  }
  return text;
}

}  // namespace rollmark
