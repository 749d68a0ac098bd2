#include "rollmark/framework/errors.h"

#include <algorithm>
#include <cctype>
#include <numeric>

namespace rollmark {
namespace {

constexpr size_t kMostSuggestions = 24;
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

}  // namespace

std::string UnknownName(std::string_view what, std::string_view name,
                        std::vector<std::string> valid) {
  name = name.substr(0, kLongestName);
  if (valid.empty()) return fmt::format("unknown {} '{}'; there are none", what, name);
  std::stable_sort(valid.begin(), valid.end(), [&](const auto& a, const auto& b) {
    return EditDistance(name, a) < EditDistance(name, b);
  });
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
