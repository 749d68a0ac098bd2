#include "rollmark/leaderboards/board/tables.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

struct Section {
  std::string title;
  std::vector<TextRow> rows;
  size_t left;  ///< How many columns are flush left.
};

std::string Fixed(const Json& number) {
  return number.is_null() ? "-" : fmt::format("{:.3f}", number.get<double>());
}
std::string Percent(const Json& share) {
  return share.is_null() ? "-" : fmt::format("{:.0f}%", 100 * share.get<double>());
}
std::string Whole(const Json& number) {
  return number.is_null() || number == 0 ? "-" : fmt::format("{:.0f}", number.get<double>());
}
std::string Interval(const Json& agent, const std::string& key) {
  const Json& ends = agent[key];
  if (ends.is_null()) return agent["seeds"] == 1 ? "one seed" : "-";
  return fmt::format("{} to {}", Fixed(ends[0]), Fixed(ends[1]));
}
std::string Error(const Json& error) { return error.is_null() ? "-" : "± " + Fixed(error); }
std::string Return(const Json& number) {
  if (number.is_null()) return "-";
  return fmt::format("{:.{}f}", number.get<double>(), number > -100 && number < 100 ? 1 : 0);
}
std::string Yes(const Json& flag) { return flag == true ? "yes" : "-"; }
std::string Name(const Json& name) { return name.is_null() ? "-" : name.get<std::string>(); }

Section Overall(const Json& board) {
  struct Column {
    const char* title;
    const char* key;
    std::string (*format)(const Json&);  ///< Null for an interval.

    std::string Of(const Json& agent) const {
      return format != nullptr ? format(agent[key]) : Interval(agent, key);
    }
  };
  const Json& agents = board["agents"];
  Section section{.title = fmt::format("All tasks ({})", board["tasks"].size()),
                  .rows = std::vector<TextRow>(agents.size() + 1)};
  for (const Column& column : {Column{"rank", "rank", Whole},
                               {"agent", "name", Name},
                               {"based on", "based_on", Name},
                               {"track", "track", Name},
                               {"IQM", "iqm", Fixed},
                               {"95% interval", "iqm_interval", nullptr},
                               {"mean", "mean", Fixed},
                               {"over episodes", "mean_error", Error},
                               {"return", "mean_return", Return},
                               {"guide", "guided", Yes},
                               {"median", "median", Fixed},
                               {"gap", "optimality_gap", Fixed},
                               {"success", "success", Percent},
                               {"failed", "failure_rate", Percent},
                               {"coverage", "coverage", Percent},
                               {"seeds", "seeds", Whole},
                               {"robustness", "robustness", Fixed},
                               {"steps", "steps", Whole},
                               {"plan steps", "plan_steps", Whole},
                               {"tuning trials", "tuning_trials", Whole}}) {
    const auto blank = [&](const Json& agent) { return column.Of(agent) == "-"; };
    if (std::all_of(agents.begin(), agents.end(), blank)) continue;
    section.rows[0].emplace_back(column.title);
    for (size_t a = 0; a < agents.size(); ++a) section.rows[a + 1].push_back(column.Of(agents[a]));
    if (column.format == Name) section.left = section.rows[0].size();
  }
  return section;
}

Section Ranking(std::string title, std::vector<Json> agents, const char* rank,
                const std::string& iqm) {
  std::erase_if(agents, [](const Json& agent) { return agent["coverage"] == 0; });
  std::stable_sort(agents.begin(), agents.end(), [&](const Json& a, const Json& b) {
    return !a[rank].is_null() && (b[rank].is_null() || a[rank] < b[rank]);
  });
  Section section{
      .title = std::move(title), .rows = {{"rank", "agent", "IQM", "95% interval"}}, .left = 2};
  for (const Json& agent : agents) {
    section.rows.push_back({Whole(agent[rank]), Name(agent["name"]), Fixed(agent[iqm]),
                            Interval(agent, iqm + "_interval")});
  }
  return section;
}

Section Quoted(const Json& board) {
  Section section{.title = "Quoted from papers: not run here, and not ranked",
                  .rows = {{"method", "source", "engine", "return", "tasks", "steps", "seeds",
                            "action repeat"}},
                  .left = 3};
  for (const Json& method : board["quoted"]) {
    std::set<int> seeds;
    for (const Json& count : method["seeds"]) {
      if (!count.is_null()) seeds.insert(count.get<int>());
    }
    section.rows.push_back(
        {method["name"], method["source"], method["engine"], Return(method["mean_return"]),
         fmt::format("{} of {}", Whole(method["task_count"]), board["tasks"].size()),
         Whole(method["steps"]),
         seeds.size() == 1 ? std::to_string(*seeds.begin())
                           : fmt::format("{} to {}", *seeds.begin(), *seeds.rbegin()),
         method["action_repeat"]});
  }
  return section;
}

/// Leaves out a ranking that would repeat the overall one.
std::vector<Section> Rankings(const Json& board) {
  std::vector<Section> sections = {Overall(board)};
  std::map<std::string, std::vector<Json>> tracks;
  for (const Json& agent : board["agents"]) tracks[Name(agent["track"])].push_back(agent);
  for (const auto& [track, agents] : tracks) {
    if (tracks.size() > 1 && track != "-")
      sections.push_back(Ranking("The " + track + " track", agents, "track_rank", "iqm"));
  }
  if (const Json& common = board["common_tasks"]; !common.empty() && common != board["tasks"]) {
    sections.push_back(Ranking("The tasks that all cover: " + Join(common), board["agents"],
                               "common_rank", "common_iqm"));
  }
  std::erase_if(sections, [](const Section& section) { return section.rows.size() == 1; });
  if (!board["quoted"].empty()) sections.push_back(Quoted(board));
  return sections;
}

Section ByTask(const Json& board) {
  Section section{.title = "Mean score by task", .rows = {{"agent"}}, .left = 1};
  for (const Json& task : board["tasks"]) section.rows[0].push_back(task);
  for (const Json& agent : board["agents"]) {
    TextRow& row = section.rows.emplace_back(1, Name(agent["name"]));
    for (size_t t = 0; t < agent["scores"].size(); ++t) {
      const Json& success = agent["successes"][t];
      const Json& error = agent["score_errors"][t];
      row.push_back((agent["not_applicable"][t] == true ? "n/a" : Fixed(agent["scores"][t])) +
                    (error.is_null() ? "" : " " + Error(error)) +
                    (success.is_null() ? "" : fmt::format(" ({})", Percent(success))));
    }
    if (!agent["success"].is_null())
      section.title = "Mean score by task, with the share of episodes that succeed";
  }
  return section;
}

bool HasReturns(const Json& row) {
  return std::any_of(row["returns"].begin(), row["returns"].end(),
                     [](const Json& each) { return !each.is_null(); });
}

bool AnyHasReturns(const Json& board) {
  return std::any_of(board["agents"].begin(), board["agents"].end(), HasReturns);
}

bool AnyHasErrors(const Json& board) {
  return std::any_of(board["agents"].begin(), board["agents"].end(),
                     [](const Json& agent) { return !agent["mean_error"].is_null(); });
}

/// A column for each agent that has any, and for each quoted method.
Section ReturnsByTask(const Json& board) {
  const size_t tasks = board["tasks"].size();
  Section section{.title = "Mean return by task", .rows = {{"task"}}, .left = 1};
  for (const Json& task : board["tasks"]) section.rows.emplace_back(1, Name(task));
  section.rows.emplace_back(1, "mean");
  const auto add = [&](const Json& row, const std::string& mark) {
    section.rows[0].push_back(Name(row["name"]) + mark);
    for (size_t t = 0; t < tasks; ++t) section.rows[t + 1].push_back(Return(row["returns"][t]));
    section.rows.back().push_back(Return(row["mean_return"]));
  };
  for (const Json& agent : board["agents"]) {
    if (HasReturns(agent)) add(agent, agent["guided"] == true ? ", guided" : "");
  }
  for (const Json& method : board["quoted"]) {
    add(method, method["steps"] == 0 ? ", quoted"
                                     : fmt::format(", quoted at {} steps", Whole(method["steps"])));
    if (method["task_count"] != tasks)
      section.rows.back().back() += fmt::format(" on {}", Whole(method["task_count"]));
  }
  return section;
}

std::vector<std::string> Remarks(const Json& board) {
  std::vector<std::string> remarks = board["notes"];
  if (AnyHasErrors(board)) {
    remarks.emplace_back(
        "With one seed, ± is the standard error over the test episodes. Another seed may differ by "
        "more.");
  }
  for (const Json& warning : board["warnings"]) remarks.push_back(warning);
  return remarks;
}

std::string InMarkdown(const std::string& text) {
  std::string escaped;
  for (const char c : Printable(text)) {
    if (c == '<' || c == '>' || c == '&') {
      escaped += fmt::format("&#{};", static_cast<int>(c));
      continue;
    }
    if (std::string_view("\\`*_[]|~$#!").find(c) != std::string_view::npos) escaped += '\\';
    escaped += c;
  }
  return escaped;
}

std::string InLatex(const std::string& text) {
  static const std::map<char, const char*> words = {{'\\', "\\textbackslash{}"},
                                                    {'~', "\\textasciitilde{}"},
                                                    {'^', "\\textasciicircum{}"},
                                                    {'<', "\\textless{}"},
                                                    {'>', "\\textgreater{}"},
                                                    {'|', "\\textbar{}"},
                                                    {'[', "{[}"},
                                                    {']', "{]}"},
                                                    {'`', "{`}"}};
  std::string escaped;
  for (const char c : Printable(text)) {
    if (std::string_view("#$%&_{}").find(c) != std::string_view::npos) escaped += '\\';
    if (c == '-' && escaped.ends_with('-')) escaped += "{}";
    escaped += words.contains(c) ? std::string_view(words.at(c)) : std::string_view(&c, 1);
  }
  return escaped;
}

/// A spreadsheet would run a name that begins like a formula.
std::string InCsv(const Json& value) {
  if (!value.is_string()) return value.is_null() ? "" : value.dump();
  const std::string text = value;
  const size_t first = text.find_first_not_of(' ');
  const bool formula = first != std::string::npos && text.find_first_of("=+-@\t\r") == first;
  std::string cell = formula ? "'" : "";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  return cell.find_first_of(",;\"\t\r\n") == std::string::npos ? cell : fmt::format("\"{}\"", cell);
}

std::string Line(TextRow row, std::string (*escape)(const std::string&),
                 std::string_view separator) {
  for (std::string& cell : row) cell = escape(cell);
  return Join(row, separator);
}

}  // namespace

std::string BoardText(const Json& board) {
  std::vector<std::string> parts;
  for (const auto& [title, rows, left] : Rankings(board))
    parts.push_back(Printable(title) + "\n" + FormatTable(rows, left));
  std::string remarks;
  for (const std::string& remark : Remarks(board)) remarks += Printable(remark) + "\n";
  if (!remarks.empty()) parts.push_back(remarks);
  return Join(parts, "\n");
}

std::string BoardMarkdown(const Json& board) {
  std::vector<Section> sections = Rankings(board);
  sections.push_back(ByTask(board));
  if (AnyHasReturns(board) || !board["quoted"].empty()) sections.push_back(ReturnsByTask(board));
  std::string text;
  for (const auto& [title, rows, left] : sections) {
    text += fmt::format("## {}\n\n| {} |\n|", InMarkdown(title), Line(rows[0], InMarkdown, " | "));
    for (size_t i = 0; i < rows[0].size(); ++i) text += i < left ? "---|" : "--:|";
    for (size_t i = 1; i < rows.size(); ++i)
      text += fmt::format("\n| {} |", Line(rows[i], InMarkdown, " | "));
    text += "\n\n";
  }
  for (const std::string& remark : Remarks(board))
    text += fmt::format("- {}\n", InMarkdown(remark));
  return text;
}

std::string BoardLatex(const Json& board) {
  const auto [title, rows, left] = Overall(board);
  std::string text;
  for (const std::string& remark : Remarks(board)) text += fmt::format("% {}\n", InLatex(remark));
  text += fmt::format("\\begin{{tabular}}{{{}{}}}\n\\hline\n", std::string(left, 'l'),
                      std::string(rows[0].size() - left, 'r'));
  for (size_t i = 0; i < rows.size(); ++i)
    text += fmt::format("{} \\\\\n{}", Line(rows[i], InLatex, " & "), i == 0 ? "\\hline\n" : "");
  return text + "\\hline\n\\end{tabular}\n";
}

std::string BoardCsv(const Json& board) {
  // These come after the tasks, if at all, so that a column keeps its place across releases.
  const std::set<std::string> added_later = {"steps_to_target", "success",   "mean_return",
                                             "guided",          "unmetered", "mean_error"};
  const bool returns = AnyHasReturns(board);
  const bool errors = AnyHasErrors(board);
  const bool guides = std::any_of(board["agents"].begin(), board["agents"].end(),
                                  [](const Json& agent) { return agent["guided"] == true; });
  std::vector<std::string> lines;
  for (const Json& agent : board["agents"]) {
    TextRow header;
    TextRow row;
    const auto add = [&](const std::string& title, const Json& value) {
      header.push_back(InCsv(title));
      row.push_back(InCsv(value));
    };
    for (const auto& item : agent.items()) {
      const std::string& key = item.key();
      if (key.ends_with("_interval")) {
        const std::string stem = key.substr(0, key.rfind('_'));
        add(stem + "_low", item.value().is_null() ? Json() : item.value()[0]);
        add(stem + "_high", item.value().is_null() ? Json() : item.value()[1]);
      } else if (!item.value().is_array() && !added_later.contains(key)) {
        add(key == "name" ? "agent" : key, item.value());
      }
    }
    for (size_t t = 0; t < board["tasks"].size(); ++t) add(board["tasks"][t], agent["scores"][t]);
    if (!agent["success"].is_null()) add("success", agent["success"]);
    if (guides) add("guided", agent["guided"]);
    if (returns) add("mean_return", agent["mean_return"]);
    for (size_t t = 0; returns && t < board["tasks"].size(); ++t)
      add("return on " + Name(board["tasks"][t]), agent["returns"][t]);
    if (errors) add("mean_error", agent["mean_error"]);
    if (lines.empty()) lines.push_back(Join(header, ","));
    lines.push_back(Join(row, ","));
  }
  return Join(lines, "\n") + "\n";
}

}  // namespace rollmark
