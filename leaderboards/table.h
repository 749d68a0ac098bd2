#pragma once

#include <string>
#include <vector>

namespace rollmark {

using TextRow = std::vector<std::string>;

/// Lays rows out in columns for a terminal. The first `left` columns are flush left, the others
/// flush right. Control characters in a cell are shown as '?'.
std::string FormatTable(std::vector<TextRow> rows, size_t left = 1);

}  // namespace rollmark
