#include "rollmark/leaderboards/results/trajectory_file.h"

#include <algorithm>
#include <numeric>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/csv.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

using Names = std::vector<std::string>;

Names Numbered(const char* stem, Index count) {
  Names names(count);
  for (Index i = 0; i < count; ++i) names[i] = fmt::format("{}_{}", stem, i);
  return names;
}

/// Where the header has each control; empty unless it names them all.
std::vector<size_t> NamedColumns(const Names& header, const Task& task) {
  const int m = task.problem().control_size();
  std::vector<Names> namings = {Numbered("control", m)};
  if (const auto& model = task.robot.model; model && model->nactuator == m) {
    namings.push_back(ObjectNames(*model, mjOBJ_ACTUATOR, m));
  }
  for (const Names& names : namings) {
    std::vector<size_t> columns;
    for (const std::string& name : names) {
      const auto is_it = [&](const std::string& cell) {
        return !name.empty() && Folded(cell) == Folded(name);
      };
      if (std::count_if(header.begin(), header.end(), is_it) != 1) break;
      columns.push_back(std::find_if(header.begin(), header.end(), is_it) - header.begin());
    }
    if (columns.size() == names.size()) return columns;
  }
  return {};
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
  RequireClosedQuotes(table, path);
  std::vector<CsvRow>& rows = table.rows;
  const auto first = std::find_if_not(rows.begin(), rows.end(), IsText);
  const Names header = first == rows.begin() ? Names() : std::prev(first)->cells;
  rows.erase(rows.begin(), first);
  if (m == 1 && table.delimiter == ',') RejoinDecimalCommas(header, rows);

  std::vector<size_t> columns = NamedColumns(header, task);
  const bool named = !columns.empty();
  if (!named) {
    columns.resize(m);
    std::iota(columns.begin(), columns.end(), 0);
  }
  const auto cell = [](const CsvRow& row, size_t i) {
    return i < row.cells.size() ? row.cells[i] : "";
  };
  if (!rows.empty() && std::all_of(columns.begin(), columns.end(),
                                   [&](size_t i) { return cell(rows.back(), i).empty(); })) {
    rows.pop_back();  // A trajectory's last state has no control.
  }
  if (rows.empty()) throw InputError("{}: has no rows of numbers", path.string());
  if (std::ssize(rows) > task.problem().horizon) {
    throw InputError("{}: has {} rows, but an episode has only {} steps", path.string(),
                     rows.size(), task.problem().horizon);
  }

  Matrix controls(m, rows.size());
  double* out = controls.data();
  for (const CsvRow& row : rows) {
    if (named ? row.cells.size() > header.size() : row.cells.size() != m) {
      throw InputError(
          "{}: line {} has {} values, where {} are needed. If there are other columns or decimal "
          "commas, "
          "add a header that names the controls: {}",
          path.string(), row.line, row.cells.size(), named ? header.size() : m,
          Join(Numbered("control", std::ssize(columns))));
    }
    for (const size_t i : columns) {
      const std::optional<double> value = ParseCell(cell(row, i));
      if (!value)
        throw InputError("{}: line {}: '{}' is not a finite number", path.string(), row.line,
                         cell(row, i));
      *out++ = *value;
    }
  }
  return controls;
}

std::string TrajectoryCsv(const Task& task, const Playback& playback) {
  const Problem& problem = task.problem();
  const auto& layout = problem.space.layout();
  const Episode& episode = playback.episode;
  std::string text = "step,time";
  for (const Names& names :
       {Numbered("qpos", layout.nq), Numbered("qvel", layout.nv), Numbered("act", layout.na),
        Numbered("control", problem.control_size())}) {
    for (const std::string& name : names) text += "," + name;
  }
  text += ",cost\n";
  for (int k = 0; k <= episode.steps; ++k) {
    text += fmt::format("{},{:.12g}", k, k * problem.period);
    for (const double value : playback.audit.states.col(k).head(problem.space.visible_size()))
      text += fmt::format(",{}", value);
    for (int i = 0; i < problem.control_size(); ++i)
      text += k < episode.steps ? fmt::format(",{}", episode.controls(i, k)) : ",";
    text += fmt::format(",{}\n", k < episode.steps ? episode.costs[k] : episode.final_cost);
  }
  return text;
}

}  // namespace rollmark
