// Other people's scores: a table with the columns agent, task, seed, and score or return.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "rollmark/framework/util/csv.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/board/scored_run.h"

namespace rollmark {
namespace {

/// Where each column is, by its name here.
using Columns = std::map<std::string, size_t>;

/// Empty unless the row is a header.
Columns FindColumns(const CsvRow& row, const std::string& file) {
  const std::vector<std::vector<std::string>> names = {
      {"agent", "algorithm", "method"},
      {"task", "environment", "env"},
      {"seed", "run", "trial"},
      {"score"},
      {"return", "reward", "mean_return", "episode_return", "episode_reward"},
      // Beside the environment's steps, `step` counts the agent's.
      {"env_steps", "env_step", "frame", "frames", "global_step", "total_timesteps", "timesteps",
       "timestep", "step", "steps"},
      {"status"},
      {"track"},
      {"unmetered"},
      {"budget"},
      {"version"}};
  std::vector<std::string> cells = row.cells;
  for (std::string& cell : cells) cell = Folded(cell);
  Columns columns;
  std::string repeated;
  for (const std::vector<std::string>& column : names) {
    const auto name = std::find_first_of(column.begin(), column.end(), cells.begin(), cells.end());
    if (name == column.end()) continue;
    // Beside scores, these two are further columns like any other.
    const bool spare =
        columns.contains("score") && (column[0] == "return" || column[0] == "env_steps");
    const bool twice = std::count(cells.begin(), cells.end(), *name) > 1;
    if (twice && spare) continue;
    if (twice) repeated = *name;
    columns[column[0]] = std::find(cells.begin(), cells.end(), *name) - cells.begin();
  }
  const bool has_values =
      columns.contains("score") ? columns.contains("seed") : columns.contains("return");
  if (!columns.contains("agent") || !columns.contains("task") || !has_values) return {};
  if (!repeated.empty())
    throw InputError("{}: line {}: two columns are named '{}'", file, row.line, repeated);
  return columns;
}

struct Table {
  std::vector<CsvRow> rows;  ///< Of data.
  Columns columns;
  size_t width = 0;
  char delimiter = ',';

  bool has_scores() const { return columns.contains("score"); }
  /// The name of the column that counts.
  const char* measure() const { return has_scores() ? "score" : "return"; }
  std::string Cell(const CsvRow& row, const std::string& name) const {
    const auto column = columns.find(name);
    return column != columns.end() && column->second < row.cells.size() ? row.cells[column->second]
                                                                        : "";
  }
};

std::vector<CsvRow> AllRows(const std::string& text, const std::string& file,
                            std::optional<char> delimiter) {
  CsvTable table = SplitCsv(text, delimiter);
  CheckSplit(table, file);
  return std::move(table.rows);
}

/// Beside 894.5, 2,410 is not a decimal fraction; beside 894,5, nor is 2.410.
void RequireOneDecimalMark(const Table& table, const std::string& file) {
  const size_t column = table.columns.at(table.measure());
  const auto first_with = [&](char mark) {
    return std::find_if(table.rows.begin(), table.rows.end(), [&](const CsvRow& row) {
      return row.cells.at(column).find(mark) != std::string::npos;
    });
  };
  const auto point = first_with('.');
  const auto comma = first_with(',');
  if (point == table.rows.end() || comma == table.rows.end()) return;
  throw InputError(
      "{}: line {} has the {} {}, and line {} has {}. Use one decimal mark, and no thousands "
      "separator",
      file, point->line, table.measure(), point->cells[column], comma->line, comma->cells[column]);
}

/// Whether it could be a whole number in groups of three digits, such as 1,500 or 1 000 000.
bool IsGrouped(const std::string& cell) {
  const size_t head = cell.find_first_not_of("0123456789");
  if (head == 0 || head > 3 || cell[0] == '0' || (cell.size() - head) % 4 != 0) return false;
  for (size_t i = head; i < cell.size(); ++i) {
    const bool digit = cell[i] >= '0' && cell[i] <= '9';
    if ((i - head) % 4 == 0 ? cell[i] != cell[head] : !digit) return false;
  }
  return std::string_view(",. '_").find(cell[head]) != std::string_view::npos;
}

/// Among 900 and 1,500 the comma is hardly a decimal mark, and the score would be far off. Where
/// semicolons part the cells, the same goes for a point.
void RefuseThousands(const Table& table, char mark, const std::string& file) {
  const CsvRow* doubtful = nullptr;
  for (const CsvRow& row : table.rows) {
    const std::string cell = table.Cell(row, "return");
    const size_t place = cell.find(mark);
    if (place == std::string::npos) continue;
    if (!IsGrouped(cell)) return;
    if (doubtful == nullptr && place <= 2) doubtful = &row;
  }
  if (doubtful == nullptr) return;
  throw InputError(
      "{}: line {}: the '{}' in the return {} may part thousands or decimals. Write returns "
      "without a thousands separator, and not with exactly three decimals",
      file, doubtful->line, mark, table.Cell(*doubtful, "return"));
}

/// The delimiter is the one under which there is a header. Titles may stand above that.
Table FindTable(const std::string& text, const std::string& file) {
  for (const char delimiter : {',', ';', '\t', '|', ' '}) {
    const auto is_header = [&](const CsvRow& row) { return !FindColumns(row, file).empty(); };
    const std::vector<CsvRow> top =
        SplitCsv(std::string_view(text).substr(0, 1U << 16U), delimiter).rows;
    if (std::none_of(top.begin(), top.end(), is_header)) continue;
    Table table{.rows = AllRows(text, file, delimiter), .delimiter = delimiter};
    auto header = std::find_if(table.rows.begin(), table.rows.end(), is_header);
    if (header == table.rows.end()) continue;
    // A title may look like the header of a table of returns.
    const auto near = header + std::min<ptrdiff_t>(table.rows.end() - header, 20);
    const auto of_scores = std::find_if(
        header, near, [&](const CsvRow& row) { return FindColumns(row, file).contains("score"); });
    if (of_scores != near) header = of_scores;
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
    throw InputError(
        "{}: is neither JSON nor a table with the columns agent, task, seed, and score or return",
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

/// 500000, 5e5, 500,000 and 500k are the same.
std::optional<double> ParseStep(std::string cell) {
  if (IsGrouped(cell)) std::erase_if(cell, [](char c) { return c < '0' || c > '9'; });
  if (cell.ends_with('k') || cell.ends_with('K')) cell.replace(cell.size() - 1, 1, "e3");
  if (cell.ends_with('M')) cell.replace(cell.size() - 1, 1, "e6");
  const std::optional<double> step = ParseCell(cell);
  return step && *step >= 0 && *step <= 1e15 && *step == std::floor(*step) ? step : std::nullopt;
}

/// A log also has rows for the steps between evaluations. A seed that has nothing else keeps one,
/// as does a row that says that its run went wrong, and both are refused for it.
void DropUnevaluated(Table& table) {
  const auto seed_of = [&](const CsvRow& row) {
    return std::array{table.Cell(row, "agent"), table.Cell(row, "task"), table.Cell(row, "seed")};
  };
  std::set<std::array<std::string, 3>> evaluated;
  for (const CsvRow& row : table.rows) {
    if (!table.Cell(row, "return").empty()) evaluated.insert(seed_of(row));
  }
  std::erase_if(table.rows, [&](const CsvRow& row) {
    const std::string status = Folded(table.Cell(row, "status"));
    return table.Cell(row, "return").empty() && (status.empty() || status == "ok") &&
           evaluated.contains(seed_of(row));
  });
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
    std::string text = table.Cell(row, name);
    if (required && text.empty()) throw InputError("{}: has no {}", origin, name);
    return text;
  };
  ScoredRun run{
      .agent = Composed(cell("agent", true)),
      .task = Composed(cell("task", true)),
      .seed = table.columns.contains("seed") ? Canonical(cell("seed", true)) : "mean",
      .track = Folded(cell("track")),
      .unmetered = Folded(cell("unmetered")) == "true" || ParseCell(cell("unmetered")) == 1,
      .from_table = true,
      .version = Canonical(cell("version")),
      .budget = Canonical(cell("budget")),
      .origin = origin};
  const std::string text = cell(table.measure(), true);
  std::optional<double>& value = table.has_scores() ? run.score : run.mean_return;
  value = table.has_scores() ? ParseScore(text) : ParseCell(text);
  if (!value || std::abs(*value) > kLargestScore) {
    throw InputError("{}: the {} '{}' is not a finite number. {}", origin, table.measure(), text,
                     table.has_scores() ? "Give a run that failed the score 0"
                                        : "Give the mean alone, or leave the cell empty");
  }
  run.step = ParseStep(cell("env_steps"));
  if (!run.step && !table.has_scores() && table.columns.contains("env_steps"))
    throw InputError("{}: the step '{}' is not a whole number of steps", origin, cell("env_steps"));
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
  Table table = FindTable(text, file);
  if (!table.has_scores() && table.columns.contains("env_steps")) DropUnevaluated(table);
  if (table.rows.empty()) throw InputError("{}: has a header, but no {}s", file, table.measure());
  std::vector<ScoredRun> runs;
  runs.reserve(table.rows.size());
  for (const CsvRow& row : table.rows) runs.push_back(ReadRow(row, table, file));
  RequireOneDecimalMark(table, file);
  if (table.has_scores()) return runs;
  RefuseThousands(table, ',', file);
  if (table.delimiter == ';') RefuseThousands(table, '.', file);
  return runs;
}

}  // namespace rollmark
