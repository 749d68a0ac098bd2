#include "rollmark/framework/util/table.h"

#include <algorithm>

namespace rollmark {
namespace {

/// Counts UTF-8 characters.
size_t Width(const std::string& text) {
  return std::count_if(text.begin(), text.end(), [](unsigned char c) { return c >> 6U != 2; });
}

}  // namespace

std::string Printable(std::string text, std::string_view kept) {
  for (char& c : text) {
    if (static_cast<unsigned char>(c) < ' ' && kept.find(c) == std::string_view::npos) c = '?';
  }
  return text;
}

std::string FormatTable(std::vector<TextRow> rows, size_t left) {
  std::vector<size_t> widths;
  for (TextRow& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) {
      row[i] = Printable(std::move(row[i]));
      widths[i] = std::max(widths[i], Width(row[i]));
    }
  }
  std::string text;
  for (const TextRow& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - Width(row[i]), ' ');
      text += (i < left ? row[i] + padding : padding + row[i]) + "  ";
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

}  // namespace rollmark
