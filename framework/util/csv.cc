#include "rollmark/framework/util/csv.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

/// Replaces a character of several bytes by one of one.
void ReplaceAll(std::string& text, std::string_view from, char to) {
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, at)) {
    text.erase(at + 1, from.size() - 1)[at] = to;
  }
}

std::string Trimmed(std::string cell) {
  ReplaceAll(cell, "\u00A0", ' ');
  cell.erase(cell.find_last_not_of(" \t") + 1);
  return cell.erase(0, cell.find_first_not_of(" \t"));
}

/// Reads the row that begins at `at`, and moves `at` and `line` past it.
CsvRow ReadRow(std::string_view text, char delimiter, size_t& at, int& line, bool& quoted) {
  CsvRow row{.line = line};
  std::string cell;

  for (; at < text.size(); ++at) {
    const char c = text[at];
    const bool line_ends = c == '\n' || (c == '\r' && text.substr(at + 1, 1) != "\n");
    if (line_ends) ++line;
    if (line_ends && !quoted) break;
    if (c == '"' && quoted && text.substr(at + 1, 1) == "\"") {
      cell += text[++at];
    } else if (c == '"' && (quoted || cell.find_first_not_of(' ') == std::string::npos)) {
      quoted = !quoted;
    } else if (c == delimiter && !quoted) {
      if (delimiter != ' ' || !cell.empty()) row.cells.push_back(Trimmed(std::exchange(cell, {})));
    } else if (c != '\r') {
      cell += c;
    }
  }
  ++at;
  row.cells.push_back(Trimmed(cell));
  return row;
}

/// A spreadsheet's errors, such as #DIV/0!, begin with the same sign, but have capitals and no
/// space. So does a name such as "#1 agent". A table that was pasted from a chat has a fence.
bool IsComment(const std::string& cell) {
  return cell == "#" || cell.starts_with("```") ||
         (cell.starts_with('#') && (cell[1] < '0' || cell[1] > '9') &&
          cell.find_first_of(" abcdefghijklmnopqrstuvwxyz") != std::string::npos);
}

bool CouldBeData(const CsvRow& comment) {
  const std::string& first = comment.cells[0];
  return first.size() > 1 && first[1] != ' ' && comment.cells.size() > 1 &&
         ParseCell(comment.cells.back());
}

CsvTable ReadRows(std::string_view text, char delimiter) {
  CsvTable table{.delimiter = delimiter};
  int line = 1;
  for (size_t at = 0; at < text.size();) {
    bool quoted = false;
    const bool opens_quoted =
        text.substr(std::min(text.find_first_not_of(' ', at), text.size())).starts_with('"');
    CsvRow row = ReadRow(text, delimiter, at, line, quoted);
    if (quoted) table.open_quote = row.line;
    while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
    if (row.cells.empty() || row.cells[0].starts_with("sep=")) continue;
    // A spreadsheet also quotes a comment that holds the delimiter, but that is then one cell.
    if (!IsComment(row.cells[0]) || (opens_quoted && row.cells.size() > 1)) {
      table.rows.push_back(std::move(row));
    } else if (table.doubtful == 0 && CouldBeData(row)) {
      table.doubtful = row.line;
    }
  }
  return table;
}

/// The delimiter that gives the most numbers. A comma can also be a decimal mark, so it has to give
/// more than twice as many as a semicolon, a tab or a bar.
char ChooseDelimiter(std::string_view text) {
  if (text.starts_with("sep=") && text.size() > 4) return text[4];
  text = text.substr(0, 1U << 16U);
  char best = ',';
  size_t most = 0;
  for (const char delimiter : {';', '\t', '|', ',', ' '}) {
    size_t numbers = 0;
    for (const CsvRow& row : ReadRows(text, delimiter).rows) {
      if (row.cells.size() < 2) continue;
      numbers += std::count_if(row.cells.begin(), row.cells.end(),
                               [](const std::string& cell) { return ParseCell(cell).has_value(); });
    }
    if (numbers <= (delimiter == ',' ? 2 * most : most)) continue;
    best = delimiter;
    most = numbers;
  }
  return best;
}

}  // namespace

CsvTable SplitCsv(std::string_view text, std::optional<char> delimiter) {
  CsvTable table = ReadRows(text, delimiter ? *delimiter : ChooseDelimiter(text));
  std::vector<bool> used;
  for (const CsvRow& row : table.rows) {
    used.resize(std::max(used.size(), row.cells.size()));
    for (size_t i = 0; i < row.cells.size(); ++i) used[i] = used[i] || !row.cells[i].empty();
  }
  for (CsvRow& row : table.rows) {
    std::vector<std::string> kept;
    for (size_t i = 0; i < row.cells.size(); ++i) {
      if (used[i]) kept.push_back(std::move(row.cells[i]));
    }
    row.cells = std::move(kept);
  }
  return table;
}

void CheckSplit(const CsvTable& table, const std::string& file) {
  if (table.doubtful > 0) {
    fmt::print(stderr,
               "Warning: {}: line {} begins with #, and is left out as a comment. If it is a row, "
               "put its first cell in quotes.\n",
               Printable(file), table.doubtful);
  }
  if (table.open_quote > 0)
    throw InputError("{}: line {}: a quote opens, and never closes", file, table.open_quote);
}

std::optional<double> ParseCell(std::string cell) {
  ReplaceAll(cell, "\u2212", '-');
  if (cell.starts_with('\'')) cell.erase(0, 1);  // A spreadsheet's mark for a number kept as text.
  if (cell.ends_with(',')) return std::nullopt;
  std::replace(cell.begin(), cell.end(), ',', '.');
  return ParseNumber(cell);
}

}  // namespace rollmark
