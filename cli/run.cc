// The commands `run` and `bench`.
#include <algorithm>
#include <cmath>
#include <cstdio>

#include "rollmark/cli/arguments.h"
#include "rollmark/cli/progress.h"
#include "rollmark/framework/files.h"
#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/entry.h"
#include "rollmark/leaderboards/result_file.h"
#include "rollmark/leaderboards/table.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

RunSettings SettingsFrom(const Arguments& arguments, const Entry& entry, const Task& task) {
  RunSettings settings{.label = entry.label,
                       .seed = static_cast<uint64_t>(arguments.seed.value_or(0)),
                       .budget = arguments.budget,
                       .options = entry.OptionsFor(task.name),
                       .test_seed = arguments.test_seed};
  for (const std::string& assignment : arguments.assignments) {
    const size_t equals = assignment.find('=');
    if (equals == std::string::npos) {
      throw InputError("--set takes option=value, not '{}'", assignment);
    }
    settings.options[assignment.substr(0, equals)] = assignment.substr(equals + 1);
  }
  return settings;
}

std::string Outcome(const Result& result) {
  if (result.status != Status::kOk) {
    return fmt::format("{}: {}", StatusName(result.status), result.reason);
  }
  if (result.score) return fmt::format("score {:.3f}", *result.score);
  return fmt::format("cost {:.6g}", result.evaluation.cost);
}

struct Finished {
  Result result;
  std::filesystem::path file;
};

/// Runs, saves, and with --json prints.
Finished Execute(const Arguments& arguments, const Agent& agent, const Task& task,
                 RunSettings settings, Progress& progress) {
  progress.Begin(fmt::format("{} on {}, seed {}", settings.label, task.name, settings.seed));
  settings.on_progress = [&](double share) { progress.Update(share); };
  Finished run{.result = Run(agent, task, settings)};
  progress.End(Outcome(run.result));
  const Record record{.agent = agent, .task = task, .settings = settings, .result = run.result};
  if (arguments.json) {
    fmt::print("{}\n", ResultLine(record));
    std::fflush(stdout);
  }
  run.file = SaveResult(record, arguments.out);
  return run;
}

void PrintResult(const Finished& run) {
  const Result& result = run.result;
  std::vector<TextRow> rows = {{"status", StatusName(result.status)}};
  if (result.status == Status::kOk) {
    rows.push_back({"score", result.score ? fmt::format("{:.4f}", *result.score)
                                          : "none: the task has no anchors"});
    rows.push_back({"cost", fmt::format("{:.8g}", result.evaluation.cost)});
  } else {
    rows.push_back({"reason", result.reason});
  }
  for (const auto& [term, cost] : result.evaluation.cost_by_term) {
    rows.push_back({"  " + term, fmt::format("{:.6g}", cost)});
  }
  for (const auto& [constraint, violation] : result.evaluation.violations) {
    rows.push_back({"violation of " + constraint, fmt::format("{:.3g}", violation)});
  }
  rows.push_back(
      {"steps", fmt::format("{} of {}, in {:.2f} s", result.steps, result.budget, result.seconds)});
  if (const Evaluation& e = result.evaluation; e.plan_steps > 0) {
    rows.push_back(
        {"planning",
         fmt::format("{:.0f} steps per episode; per action {:.3g} ms median, "
                     "{:.3g} ms 99th percentile",
                     e.plan_steps, 1e3 * e.median_action_seconds, 1e3 * e.p99_action_seconds)});
  }
  for (const auto& [name, value] : result.report) {
    if (!std::holds_alternative<std::vector<double>>(value))
      rows.push_back({name, ToString(value)});
  }
  rows.push_back({"result", run.file});
  fmt::print("{}", FormatTable(rows, 2));
}

/// The runs of one agent on one task, as a cell of the table.
class Cell {
 public:
  void Add(const Result& result) {
    ++runs_;
    scored_ = result.score.has_value();
    sum_ += result.score.value_or(result.evaluation.cost);
    if (result.status == Status::kOk) return;
    ++not_ok_;
    status_ = result.status;
  }

  std::string Text() const {
    if (not_ok_ == runs_ || !std::isfinite(sum_)) {
      return status_ == Status::kNotApplicable ? "n/a" : StatusName(status_);
    }
    const std::string mean =
        scored_ ? fmt::format("{:.3f}", sum_ / runs_) : fmt::format("cost {:.4g}", sum_ / runs_);
    return not_ok_ == 0 ? mean : fmt::format("{} ({} {})", mean, not_ok_, StatusName(status_));
  }

 private:
  int runs_ = 0;
  int not_ok_ = 0;
  bool scored_ = false;
  double sum_ = 0;
  Status status_ = Status::kOk;
};

struct Plan {
  std::vector<Task> tasks;
  std::vector<Entry> entries;
  int64_t seeds = 1;
};

/// Loads and checks everything, so that a typing error shows before the first run.
Plan PlanBench(const Context& context) {
  const Arguments& arguments = context.arguments;
  Plan plan;
  std::vector<std::string> agents;
  for (const std::string& name : arguments.tasks) {
    auto [suite, tasks] = context.catalog.Select(name);
    for (Task& task : tasks) {
      const auto same_name =
          std::find_if(plan.tasks.begin(), plan.tasks.end(),
                       [&](const Task& other) { return other.name == task.name; });
      if (same_name == plan.tasks.end()) {
        plan.tasks.push_back(std::move(task));
      } else if (same_name->task_hash != task.task_hash ||
                 same_name->model_hash != task.model_hash) {
        throw InputError("two different tasks are named '{}'; rename one", task.name);
      }
    }
    if (suite.agents.empty()) {
      for (const Agent& agent : context.registry.agents()) agents.push_back(agent.name);
    }
    agents.insert(agents.end(), suite.agents.begin(), suite.agents.end());
    plan.seeds = arguments.seeds.value_or(std::max<int64_t>(plan.seeds, suite.seeds));
  }
  for (const std::string& name : arguments.agents.empty() ? agents : arguments.agents) {
    Entry entry = FindEntry(context.registry, name);
    const auto same_label =
        std::find_if(plan.entries.begin(), plan.entries.end(),
                     [&](const Entry& other) { return other.label == entry.label; });
    if (same_label == plan.entries.end()) {
      plan.entries.push_back(std::move(entry));
    } else if (*same_label != entry) {
      throw InputError("two different entries are labelled '{}'; give one another label",
                       entry.label);
    }
  }
  return plan;
}

}  // namespace

int RunCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Entry entry = FindEntry(context.registry, arguments.agent);
  const Agent& agent = *entry.agent;
  const Task task = context.catalog.Load(arguments.task);
  const RunSettings settings = SettingsFrom(arguments, entry, task);
  ResolveOptions(agent, settings.options);
  RequireWritableFolder(arguments.out);
  Progress progress(1);
  const Finished run = Execute(arguments, agent, task, settings, progress);
  if (!arguments.json) PrintResult(run);
  return run.result.went_wrong() ? 1 : 0;
}

int BenchCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Plan plan = PlanBench(context);
  RequireWritableFolder(arguments.out);
  Progress progress(std::ssize(plan.tasks) * std::ssize(plan.entries) * plan.seeds);
  std::vector<TextRow> table = {{"agent"}};
  for (const Entry& entry : plan.entries) table.push_back({entry.label});

  bool went_wrong = false;
  for (const Task& task : plan.tasks) {
    table[0].push_back(task.name);
    for (size_t a = 0; a < plan.entries.size(); ++a) {
      RunSettings settings = SettingsFrom(arguments, plan.entries[a], task);
      Cell cell;
      for (settings.seed = 0; std::cmp_less(settings.seed, plan.seeds); ++settings.seed) {
        const Result result =
            Execute(arguments, *plan.entries[a].agent, task, settings, progress).result;
        went_wrong |= result.went_wrong();
        cell.Add(result);
      }
      table[a + 1].push_back(cell.Text());
    }
  }
  if (!arguments.json) {
    fmt::print("\nScores{}: 0 is doing nothing, 1 is the task's reference.\n\n{}",
               plan.seeds > 1 ? fmt::format(", as means of {} seeds", plan.seeds) : "",
               FormatTable(table));
    std::fflush(stdout);
  }
  fmt::print(stderr, "\nResults and policies are in {}\n", arguments.out);
  return went_wrong ? 1 : 0;
}

}  // namespace rollmark
