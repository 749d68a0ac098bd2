#include "rollmark/leaderboards/results/controls_file.h"

#include <algorithm>
#include <cmath>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/csv.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

using Names = std::vector<std::string>;

Names Numbered(const char* stem, Index count) {
  Names names(count);
  for (Index i = 0; i < count; ++i) names[i] = fmt::format("{}_{}", stem, i);
  return names;
}

std::string Cell(const CsvRow& row, size_t i) { return i < row.cells.size() ? row.cells[i] : ""; }

/// A header's cell without a unit in brackets.
std::string Stem(const std::string& cell) {
  std::string stem = Folded(cell.substr(0, cell.find_first_of("([", 1)));
  return stem.erase(stem.find_last_not_of(' ') + 1);
}

/// Where the header has each control; empty if it names none of them.
/// @throws InputError if it names some and not others, or one twice.
std::vector<size_t> NamedColumns(const Names& header, const Task& task, const std::string& file) {
  const int m = task.problem().control_size();
  std::vector<Names> namings = {Numbered("control", m)};
  if (const auto& model = task.robot.model; model && model->nactuator == m) {
    namings.push_back(ObjectNames(*model, mjOBJ_ACTUATOR, m));
  }
  std::string complaint;
  for (const Names& names : namings) {
    std::vector<size_t> columns;
    Names missing;
    for (size_t i = 0; i < names.size(); ++i) {
      const std::string& name = names[i];
      const auto is_it = [&](const std::string& cell) {
        const bool exactly = std::count(header.begin(), header.end(), name) > 0;
        return !name.empty() &&
               (exactly ? cell == name
                        : Folded(cell) == Folded(name) || Stem(cell) == Folded(name));
      };
      const auto count = std::count_if(header.begin(), header.end(), is_it);
      if (count > 1) throw InputError("{}: the header names '{}' more than once", file, name);
      if (count == 0) missing.push_back(name.empty() ? namings[0][i] : name);
      if (count == 1)
        columns.push_back(std::find_if(header.begin(), header.end(), is_it) - header.begin());
    }
    if (missing.empty()) return columns;
    // Someone who counts from 1 has named no control of ours.
    if (!columns.empty() && missing != Names{"control_0"}) complaint = Join(missing);
  }
  if (!complaint.empty())
    throw InputError("{}: the header names some controls, but not {}", file, complaint);
  return {};
}

/// A column that says when each row is due.
struct Clock {
  size_t column;
  double unit;  ///< In seconds.
};

std::vector<Clock> Clocks(const Names& header, const std::vector<size_t>& controls, double period) {
  const auto among = [](const std::string& word, const Names& words) {
    return std::count(words.begin(), words.end(), word) > 0;
  };
  std::vector<Clock> clocks;
  for (size_t i = 0; i < header.size(); ++i) {
    if (std::count(controls.begin(), controls.end(), i) > 0) continue;
    const std::string stem = Stem(header[i]);
    if (among(stem, {"step", "k"})) clocks.push_back({i, period});
    if (among(stem, {"t", "time", "times", "seconds", "sec", "timestamp", "t_s", "time_s",
                     "time_sec", "t_ms", "time_ms"})) {
      clocks.push_back({i, stem.ends_with("_ms") ||
                                   Folded(header[i]).find("ms", stem.size()) != std::string::npos
                               ? 1e-3
                               : 1});
    }
  }
  return clocks;
}

/// The first row that is not due a period after the one before it, allowing for rounded times.
std::optional<size_t> FirstOffBeat(const std::vector<CsvRow>& rows, const Clock& clock,
                                   double period) {
  constexpr double kRounded = 0.3;  // In periods.
  const std::optional<double> first = ParseCell(Cell(rows[0], clock.column));
  for (size_t k = 1; k < rows.size() && first; ++k) {
    const std::optional<double> time = ParseCell(Cell(rows[k], clock.column));
    if (time &&
        std::abs((*time - *first) * clock.unit / period - static_cast<double>(k)) > kRounded)
      return k;
  }
  return std::nullopt;
}

void RequireOnBeat(const std::vector<CsvRow>& rows, const Names& header, const Clock& clock,
                   double period, const std::string& file) {
  const std::optional<size_t> k = FirstOffBeat(rows, clock, period);
  if (!k) return;
  const auto time = [&](size_t i) {
    return ParseCell(Cell(rows[i], clock.column)).value_or(NAN) * clock.unit;
  };
  throw InputError(
      "{}: by the column '{}', the rows up to line {} are {:.4g} s apart, but the control period "
      "is {:g} s. Give a row per period",
      file, header[clock.column], rows[*k].line, (time(*k) - time(0)) / static_cast<double>(*k),
      period);
}

/// A title or a header has more words than numbers. A row of data with a typing error does not.
bool IsText(const CsvRow& row) {
  const auto is_word = [](const std::string& cell) {
    const std::string word = Folded(cell);
    const bool not_finite = word == "nan" || word == "inf" || word == "infinity";
    return !cell.empty() && !ParseCell(cell) && !not_finite &&
           cell.find_first_of("+-.0123456789#") != 0;
  };
  const auto is_number = [](const std::string& cell) { return ParseCell(cell).has_value(); };
  return std::count_if(row.cells.begin(), row.cells.end(), is_word) >
         std::count_if(row.cells.begin(), row.cells.end(), is_number);
}

/// One column with decimal commas splits like two columns of whole numbers. It is taken for one if
/// the header has one cell, or a row has one, or a second cell could not be a whole number's text.
void RejoinDecimalCommas(const Names& header, std::vector<CsvRow>& rows) {
  bool evidence = header.size() == 1;
  for (const CsvRow& row : rows) {
    const Names& cells = row.cells;
    const bool fits =
        cells.size() <= 2 && cells[0].find('.') == std::string::npos &&
        (cells.size() == 1 || cells[1].find_first_not_of("0123456789eE-+") == std::string::npos);
    if (!fits || header.size() > 1) return;
    evidence |=
        cells.size() == 1 || cells[0] == "-0" || (cells[1].size() > 1 && cells[1][0] == '0');
  }
  if (!evidence) return;
  for (CsvRow& row : rows) row.cells = {Join(row.cells, ",")};
}

}  // namespace

Matrix ReadControls(const std::filesystem::path& path, const Task& task) {
  const size_t m = task.problem().control_size();
  CsvTable table = SplitCsv(ReadText(path));
  CheckSplit(table, path);
  std::vector<CsvRow>& rows = table.rows;
  const auto first = std::find_if_not(rows.begin(), rows.end(), IsText);
  const Names header = first == rows.begin() ? Names() : std::prev(first)->cells;
  rows.erase(rows.begin(), first);
  if (m == 1 && table.delimiter == ',') RejoinDecimalCommas(header, rows);

  const double period = task.problem().period;
  std::vector<size_t> columns = NamedColumns(header, task, path);
  const bool named = !columns.empty();
  const std::vector<Clock> clocks = Clocks(header, columns, period);
  const size_t width = named ? header.size() : m + clocks.size();
  for (size_t i = 0; i < width && !named; ++i) {
    if (std::none_of(clocks.begin(), clocks.end(),
                     [&](const Clock& clock) { return clock.column == i; }))
      columns.push_back(i);
  }
  columns.resize(m);
  if (!rows.empty() && std::all_of(columns.begin(), columns.end(),
                                   [&](size_t i) { return Cell(rows.back(), i).empty(); })) {
    rows.pop_back();  // A trajectory's last state has no control.
  }
  if (rows.empty()) throw InputError("{}: has no rows of numbers", path.string());
  for (const Clock& clock : clocks) RequireOnBeat(rows, header, clock, period, path);
  if (!named && clocks.empty() && rows.size() > 2 && ParseCell(rows[0].cells[0]) == 0.0 &&
      !FirstOffBeat(rows, {0, 1}, period)) {
    fmt::print(stderr,
               "Warning: {}: the first column rises like the time, but is played as a control. A "
               "header would say what it is.\n",
               Printable(path));
  }
  if (std::ssize(rows) > task.problem().horizon) {
    throw InputError("{}: has {} rows, but an episode has only {} steps", path.string(),
                     rows.size(), task.problem().horizon);
  }

  Matrix controls(m, rows.size());
  double* out = controls.data();
  for (const CsvRow& row : rows) {
    if (named ? row.cells.size() > width : row.cells.size() != width) {
      throw InputError(
          "{}: line {} has {} values, where {} are needed. If there are other columns or decimal "
          "commas, "
          "add a header that names the controls: {}",
          path.string(), row.line, row.cells.size(), width,
          Join(Numbered("control", std::ssize(columns))));
    }
    for (const size_t i : columns) {
      const std::optional<double> value = ParseCell(Cell(row, i));
      if (!value)
        throw InputError("{}: line {}: '{}' is not a finite number", path.string(), row.line,
                         Cell(row, i));
      *out++ = *value;
    }
  }
  return controls;
}

}  // namespace rollmark
