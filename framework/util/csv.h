#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rollmark {

struct CsvRow {
  int line = 0;  ///< From 1.
  std::vector<std::string> cells;
};

struct CsvTable {
  char delimiter = ',';
  std::vector<CsvRow> rows;
  int open_quote = 0;  ///< The line of a row whose quote never closes, and so swallows the rest.
  int doubtful =
      0;  ///< The line of a comment that could as well be a row, such as #ours,reach,0,1.
};

/// Splits text as people and spreadsheets save it: by commas, semicolons, tabs, bars or spaces,
/// with quotes, any line ending and an optional "sep=" line. Cells are trimmed. Empty rows, lines
/// that begin with an unquoted '#' and columns that are empty throughout are dropped. Rows may
/// differ in length. Without a `delimiter`, it takes the one that gives the most numbers.
CsvTable SplitCsv(std::string_view text, std::optional<char> delimiter = {});

/// Warns of a doubtful comment.
/// @throws InputError if `table` has an open quote.
void CheckSplit(const CsvTable& table, const std::string& file);

/// Reads a number with a decimal point or a decimal comma, and either kind of minus sign.
std::optional<double> ParseCell(std::string cell);

}  // namespace rollmark
