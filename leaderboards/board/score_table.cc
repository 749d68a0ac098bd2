// Other people's scores: a table with the columns agent, task, seed and score.
#include <algorithm>
#include <cmath>
#include <map>

#include "rollmark/framework/util/csv.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/board/scored_run.h"

namespace rollmark {
namespace {

/// Where each column is, by its name here.
using Columns = std::map<std::string, size_t>;

/// Empty unless the row is a header.
Columns FindColumns(const CsvRow& row, const std::string& file) {
  const std::vector<std::vector<std::string>> names = {{"agent", "algorithm", "method"},
                                                       {"task", "environment", "env"},
                                                       {"seed", "run"},
                                                       {"score"},
                                                       {"status"},
                                                       {"track"},
                                                       {"budget"},
                                                       {"version"}};
  std::vector<std::string> cells = row.cells;
  for (std::string& cell : cells) cell = Folded(cell);
  Columns columns;
  std::string repeated;
  for (size_t i = 0; i < names.size(); ++i) {
    const auto name =
        std::find_first_of(names[i].begin(), names[i].end(), cells.begin(), cells.end());
    if (name == names[i].end()) {
      if (i < 4) return {};
      continue;
    }
    columns[names[i][0]] = std::find(cells.begin(), cells.end(), *name) - cells.begin();
    if (std::count(cells.begin(), cells.end(), *name) > 1) repeated = *name;
  }
  if (!repeated.empty())
    throw InputError("{}: line {}: two columns are named '{}'", file, row.line, repeated);
  return columns;
}

struct Table {
  std::vector<CsvRow> rows;  ///< Of data.
  Columns columns;
  size_t width = 0;
};

std::vector<CsvRow> AllRows(const std::string& text, const std::string& file,
                            std::optional<char> delimiter) {
  CsvTable table = SplitCsv(text, delimiter);
  CheckSplit(table, file);
  return std::move(table.rows);
}

/// Beside 894.5, 2,410 is not a decimal fraction; beside 894,5, nor is 2.410.
void RequireOneDecimalMark(const Table& table, const std::string& file) {
  const size_t column = table.columns.at("score");
  const auto first_with = [&](char mark) {
    return std::find_if(table.rows.begin(), table.rows.end(), [&](const CsvRow& row) {
      return row.cells.at(column).find(mark) != std::string::npos;
    });
  };
  const auto point = first_with('.');
  const auto comma = first_with(',');
  if (point == table.rows.end() || comma == table.rows.end()) return;
  throw InputError(
      "{}: line {} has the score {}, and line {} has {}. Use one decimal mark, and no thousands "
      "separator",
      file, point->line, point->cells[column], comma->line, comma->cells[column]);
}

/// The delimiter is the one under which there is a header. Titles may stand above that.
Table FindTable(const std::string& text, const std::string& file) {
  for (const char delimiter : {',', ';', '\t', '|', ' '}) {
    const auto is_header = [&](const CsvRow& row) { return !FindColumns(row, file).empty(); };
    const std::vector<CsvRow> top =
        SplitCsv(std::string_view(text).substr(0, 1U << 16U), delimiter).rows;
    if (std::none_of(top.begin(), top.end(), is_header)) continue;
    Table table{.rows = AllRows(text, file, delimiter)};
    const auto header = std::find_if(table.rows.begin(), table.rows.end(), is_header);
    if (header == table.rows.end()) continue;
    const std::vector<std::string> names = header->cells;
    table.columns = FindColumns(*header, file);
    table.width = names.size();
    table.rows.erase(table.rows.begin(), header);
    std::erase_if(table.rows, [&](const CsvRow& row) { return row.cells == names; });
    return table;
  }
  Table bare{.rows = AllRows(text, file, {}),
             .columns = {{"agent", 0}, {"task", 1}, {"seed", 2}, {"score", 3}},
             .width = 4};
  if (bare.rows.empty() || bare.rows[0].cells.size() != 4 || !ParseCell(bare.rows[0].cells[3])) {
    throw InputError("{}: is neither JSON nor a table with the columns agent, task, seed and score",
                     file);
  }
  return bare;
}

/// 3, 3.0 and 03 are one seed.
std::string Canonical(const std::string& cell) {
  const std::optional<double> number = ParseCell(cell);
  return number && std::abs(*number) < 1e15 ? fmt::format("{}", *number) : cell;
}

std::optional<double> ParseScore(const std::string& cell) {
  if (!cell.ends_with('%')) return ParseCell(cell);
  return ParseCell(cell.substr(0, cell.find_last_not_of("% ") + 1) + "e-2");
}

ScoredRun ReadRow(const CsvRow& row, const Table& table, const std::string& file) {
  const std::string origin = fmt::format("{}: line {}", file, row.line);
  if (row.cells.size() > table.width) {
    throw InputError(
        "{}: has {} values under {} columns. Quote a value that holds the delimiter, such as a "
        "decimal comma",
        origin, row.cells.size(), table.width);
  }
  const auto cell = [&](const std::string& name, bool required = false) {
    const auto column = table.columns.find(name);
    std::string text = column != table.columns.end() && column->second < row.cells.size()
                           ? row.cells[column->second]
                           : "";
    if (required && text.empty()) throw InputError("{}: has no {}", origin, name);
    return text;
  };
  ScoredRun run{.agent = Composed(cell("agent", true)),
                .task = Composed(cell("task", true)),
                .seed = Canonical(cell("seed", true)),
                .track = Folded(cell("track")),
                .version = Canonical(cell("version")),
                .budget = Canonical(cell("budget")),
                .origin = origin};
  run.score = ParseScore(cell("score", true));
  if (!run.score || std::abs(*run.score) > kLargestScore) {
    throw InputError(
        "{}: the score '{}' is not a finite number. Give a run that failed the score 0", origin,
        cell("score"));
  }
  const std::vector<std::string> statuses = StatusNames();
  const auto status = std::find(statuses.begin(), statuses.end(), Folded(cell("status")));
  if (status != statuses.end()) {
    run.status = static_cast<Status>(status - statuses.begin());
  } else if (!cell("status").empty()) {
    throw InputError("{}: {}", origin, UnknownName("status", cell("status"), statuses));
  }
  return run;
}

}  // namespace

std::vector<ScoredRun> ReadScoreTable(const std::string& text, const std::string& file) {
  const Table table = FindTable(text, file);
  if (table.rows.empty()) throw InputError("{}: has a header, but no scores", file);
  std::vector<ScoredRun> runs;
  runs.reserve(table.rows.size());
  for (const CsvRow& row : table.rows) runs.push_back(ReadRow(row, table, file));
  RequireOneDecimalMark(table, file);
  return runs;
}

}  // namespace rollmark
