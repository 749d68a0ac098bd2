#include <algorithm>
#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/shell.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/batch/batch.h"
#include "rollmark/leaderboards/batch/plan.h"
#include "rollmark/leaderboards/batch/slurm.h"
#include "rollmark/leaderboards/board/board.h"
#include "rollmark/leaderboards/replay/replay.h"
#include "rollmark/leaderboards/report/report.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/run/execution.h"

namespace rollmark {
namespace {

/// The words after the program's name that run this batch, here and all at once.
std::vector<std::string> BatchWords(const Arguments& arguments) {
  std::vector<std::string> words = {"bench"};
  for (const std::string& task : arguments.tasks)
    words.push_back(task.starts_with('-') ? "./" + task : task);
  const auto add = [&](const char* flag, const auto& value) {
    if (value) words.push_back(fmt::format("--{}={}", flag, *value));
  };
  for (const std::string& plugin : arguments.plugins) add("plugin", &plugin);
  if (!arguments.agents.empty()) words.push_back("--agents=" + Join(arguments.agents, ","));
  add("seeds", arguments.seeds);
  add("budget", arguments.budget);
  add("test-seed", arguments.test_seed);
  add("timeout", arguments.timeout);
  add("memory", arguments.memory);
  add("out", &arguments.out);
  if (arguments.engine) words.push_back(fmt::format("--engine={}", EngineName(*arguments.engine)));
  if (arguments.robustness) words.emplace_back("--robustness");
  return words;
}

bool HasScore(const ScoredRun& run) { return run.score.has_value(); }

/// The runs of one agent on one task, as a cell of the table.
std::string Cell(std::span<const ScoredRun> runs) {
  double sum = 0;
  size_t not_ok = 0;
  Status status = Status::kOk;
  for (const ScoredRun& run : runs) {
    sum += run.score.value_or(run.cost.value_or(kInfinity));
    if (run.status == Status::kOk) continue;
    ++not_ok;
    status = run.status;
  }
  if (not_ok == runs.size() || sum == kInfinity)
    return status == Status::kNotApplicable ? "n/a" : StatusName(status);
  sum /= static_cast<double>(runs.size());
  std::string mean = runs[0].score ? fmt::format("{:.3f}", sum) : fmt::format("cost {:.4g}", sum);
  if (std::any_of(runs.begin(), runs.end(),
                  [](const ScoredRun& run) { return run.success.has_value(); })) {
    double successes = 0;
    for (const ScoredRun& run : runs) successes += run.success.value_or(0);
    mean += fmt::format(", success {:.0f}%", 100 * successes / static_cast<double>(runs.size()));
  }
  return not_ok == 0 ? mean : fmt::format("{} ({} {})", mean, not_ok, StatusName(status));
}

std::string Heading(const BenchPlan& plan, std::span<const ScoredRun> runs) {
  const std::string seeds = plan.seeds > 1 ? fmt::format(", as means of {} seeds", plan.seeds) : "";
  if (std::none_of(runs.begin(), runs.end(), HasScore))
    return fmt::format("Costs{}: lower is better.", seeds);
  return fmt::format("Scores{}: {}.", seeds,
                     runs[0].test_seed.empty()
                         ? "0 is doing nothing, 1 is the task's reference"
                         : "these starts may be easier or harder than those of the anchors, so "
                           "compare them only with each other");
}

void PrintScores(const BenchPlan& plan, std::span<const ScoredRun> runs) {
  fmt::print("\n{}\n\n", Heading(plan, runs));
  std::vector<TextRow> table = {{"agent"}};
  for (const Entry& entry : plan.entries) table.push_back({entry.label});
  for (const Task& task : plan.tasks) {
    table[0].push_back(task.name);
    for (size_t a = 0; a < plan.entries.size(); ++a, runs = runs.subspan(plan.seeds)) {
      table[a + 1].push_back(Cell(runs.first(plan.seeds)));
    }
  }
  fmt::print("{}", FormatTable(table));
}

void WriteReport(const Context& context, std::vector<ScoredRun> runs) {
  const Arguments& arguments = context.arguments;
  if (std::none_of(runs.begin(), runs.end(), HasScore)) {
    fmt::print(stderr,
               "\nResults are in {}. A report needs scores, and those need `rollmark calibrate`.\n",
               arguments.out);
    return;
  }
  const Field field(std::move(runs), {});
  const std::string file = arguments.html.empty()
                               ? (std::filesystem::path(arguments.out) / "report.html").string()
                               : arguments.html;
  std::vector<std::string> words = BatchWords(arguments);
  Json replays;
  if (arguments.replays) {
    words.emplace_back("--replays");
    WithThreads(arguments.limits().threads,
                [&] { replays = LeadersReplays(field, context.registry, context.catalog); });
  }
  WriteAtomically(file, ReportHtml(field, MakeBoard(field), context.catalog,
                                   "rollmark " + ShellCommand(words), replays));
  fmt::print(arguments.json ? stderr : stdout, "\nResults are in {}, and the report is {}\n",
             arguments.out, file);
}

/// Returns whether every run has ended, so that there is something to show.
bool RunOnSlurm(const Context& context, const std::vector<Job>& jobs,
                const std::function<void(size_t, const Result&)>& take) {
  const Arguments& arguments = context.arguments;
  std::vector<std::string> command = context.embedding.program;
  for (const std::string& word : BatchWords(arguments)) command.push_back(word);
  SlurmBatch batch(jobs, {.folder = arguments.out,
                          .command = command,
                          .sbatch_options = arguments.sbatch,
                          .array_size = arguments.array_size,
                          .threads = arguments.threads});
  const auto [submitted, news] = batch.Submit();
  fmt::print(stderr, "{}\n", news);
  if (submitted && !arguments.wait) {
    fmt::print(stderr,
               "The same command later submits what is still missing, or writes the report.\n");
    return false;
  }
  if (submitted) batch.Wait();
  size_t missing = 0;
  for (size_t i = 0; i < jobs.size(); ++i) {
    if (const std::optional<Result> result = EndedResult(jobs[i], arguments.out)) {
      take(i, *result);
    } else {
      ++missing;
    }
  }
  if (missing == 0) return true;
  throw std::runtime_error(
      fmt::format("the queue is empty, but {} of {} runs are missing; see the logs in {}. The same "
                  "command submits them again",
                  missing, jobs.size(), batch.logs().string()));
}

}  // namespace

int BenchCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  const std::optional<Shard> shard =
      arguments.shard.empty() ? std::nullopt : std::optional(ParseShard(arguments.shard));
  const BenchPlan plan = PlanBench(context.registry, context.catalog, arguments.tasks,
                                   arguments.agents, arguments.seeds);
  const std::vector<Job> all = plan.Jobs({.budget = arguments.budget,
                                          .test_seed = arguments.test_seed,
                                          .robustness = arguments.robustness,
                                          .engine = arguments.engine.value_or(Engine::kAutomatic)},
                                         arguments.out);
  std::vector<Job> jobs;
  for (size_t i = 0; i < all.size(); ++i) {
    if (!shard || shard->Holds(i)) jobs.push_back(all[i]);
  }

  std::vector<ScoredRun> runs;
  const auto take = [&](size_t i, const Result& result) {
    runs.emplace_back(ToScoredRun(result)).origin = ResultPath(jobs[i], arguments.out);
    if (!arguments.json) return;
    fmt::print("{}\n", ResultLine(result));
    std::fflush(stdout);
  };
  if (!arguments.slurm) {
    RunBatch(jobs, context.registry, {.folder = arguments.out, .limits = arguments.limits()}, take);
  } else if (!RunOnSlurm(context, jobs, take)) {
    return 0;
  }

  const bool went_wrong = std::any_of(runs.begin(), runs.end(), [](const ScoredRun& run) {
    return run.went_wrong() || run.sweep_failed();
  });
  if (shard) {
    fmt::print(stderr,
               "Shard {} has done its {} of {} runs. When all have, the command without --shard "
               "writes the report.\n",
               arguments.shard, jobs.size(), all.size());
  } else {
    if (!arguments.json) PrintScores(plan, runs);
    WriteReport(context, std::move(runs));
  }
  return went_wrong ? 1 : 0;
}

}  // namespace rollmark
