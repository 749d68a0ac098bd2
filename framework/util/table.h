#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace rollmark {

using TextRow = std::vector<std::string>;

/// Shows control characters, except those in `kept`, as '?', so that no name can steer a terminal.
std::string Printable(std::string text, std::string_view kept = "");

/// Lays rows out in columns for a terminal. The first `left` columns are flush left, the others
/// flush right.
std::string FormatTable(std::vector<TextRow> rows, size_t left = 1);

}  // namespace rollmark
