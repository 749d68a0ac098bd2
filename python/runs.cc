// run, bench, board and the command line. Results cross as JSON text.
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <nlohmann/json.hpp>

#include "rollmark/cli/internal/embedding.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/batch/batch.h"
#include "rollmark/leaderboards/batch/plan.h"
#include "rollmark/leaderboards/board/board.h"
#include "rollmark/leaderboards/report/report.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/run/execution.h"
#include "rollmark/leaderboards/tools/calibration.h"
#include "rollmark/python/bindings.h"

namespace rollmark {
namespace {

using Words = std::vector<std::string>;
using Whole = std::optional<int64_t>;

/// A result's JSON, and its file if it has one.
using Filed = std::pair<std::string, std::string>;

Filed RunOne(const Registry& registry, const std::string& agent, const std::string& task_name,
             uint64_t seed, Whole budget, const Entry::Settings& options, const std::string& label,
             bool robustness, const std::string& out, int threads, const std::string& engine) {
  Executed executed;
  Unlocked(threads, [&] {
    const Catalog catalog;
    const Task task = catalog.Load(task_name);
    const Entry entry = FindEntry(registry, agent);
    WarnOfUnknownTasks(entry, catalog, {task});
    WarnOfStaleAnchors(task);
    const Job job = entry.On(task, {.label = label,
                                    .seed = seed,
                                    .budget = budget,
                                    .options = options,
                                    .robustness = robustness,
                                    .engine = ParseEngine(engine)});
    if (!out.empty()) RequireWritableFolder(out);
    executed = Execute(job, out);
  });
  if (!executed.unsaved.empty())
    throw InputError("{}. The result was: {}", executed.unsaved, ResultLine(executed.result));
  return {ResultLine(executed.result), executed.file};
}

std::vector<Filed> Bench(const Registry& registry, const Words& tasks, const Words& agents,
                         Whole seeds, Whole budget, bool robustness, const std::string& out,
                         int threads, std::optional<double> timeout, std::optional<double> memory,
                         bool quiet, const std::string& engine) {
  std::vector<Filed> lines;
  Unlocked(0, [&] {
    const BenchPlan plan = PlanBench(registry, Catalog(), tasks, agents, seeds);
    const std::vector<Job> jobs =
        plan.Jobs({.budget = budget, .robustness = robustness, .engine = ParseEngine(engine)}, out);
    RunBatch(jobs, registry,
             {.folder = out,
              .limits = {.threads = threads, .seconds = timeout, .gigabytes = memory},
              .quiet = quiet},
             [&](size_t i, const Result& result) {
               lines.emplace_back(ResultLine(result), ResultPath(jobs[i], out));
             });
  });
  return lines;
}

std::string Board(const Words& paths, const Words& records, const std::string& table,
                  const Words& agents, const Words& tasks, Whole budget, bool allow_mixed,
                  const std::string& html) {
  std::string text;
  Unlocked(0, [&] {
    std::vector<ScoredRun> runs = ReadScoredRuns(paths);
    for (size_t i = 0; i < records.size(); ++i)
      runs.push_back(ToScoredRun(ReadResult(Node::Parse(records[i], fmt::format("record {}", i)))));
    if (!table.empty()) {
      for (ScoredRun& row : ReadScoreTable(table, "the records")) runs.push_back(std::move(row));
    }
    const Catalog catalog;
    const Selection selection{
        .agents = agents, .tasks = tasks, .budget = budget, .allow_mixed = allow_mixed};
    const Field field = GatherField(std::move(runs), selection, catalog);
    const Json board = MakeBoard(field);
    if (!html.empty())
      WriteAtomically(
          html, ReportHtml(field, board, catalog, "rollmark.board(results, html=...)", Json()));
    text = Dump(board);
  });
  return text;
}

/// Words come as bytes, since a path need not be UTF-8.
Words FromBytes(const std::vector<nb::bytes>& words) {
  Words plain;
  plain.reserve(words.size());
  for (const nb::bytes& word : words) plain.emplace_back(word.c_str(), word.size());
  return plain;
}

int Main(const std::vector<nb::bytes>& words, const std::vector<nb::bytes>& program,
         const nb::callable& load) {
  const auto load_python = [&](const std::string& file, Registry& registry) {
    Locked([&] {
      try {
        load(nb::cast(&registry, nb::rv_policy::reference), file);
      } catch (const nb::python_error& error) {
        throw InputError("{}", nb::str(error.value()).c_str());
      }
    });
  };
  const Words arguments = FromBytes(words);
  const Embedding embedding{.program = FromBytes(program), .load_python = load_python};
  int status = 0;
  Released([&] { status = RunEmbedded(arguments, embedding); });
  return status;
}

}  // namespace

void BindRuns(nb::module_& module) {
  using nb::arg;
  module.def("run", RunOne, arg(), arg(), arg(), arg(), arg().none(), arg(), arg(), arg(), arg(),
             arg(), arg());
  module.def("bench", Bench, arg(), arg(), arg(), arg().none(), arg().none(), arg(), arg(), arg(),
             arg().none(), arg().none(), arg(), arg());
  module.def("board", Board, arg(), arg(), arg(), arg(), arg(), arg().none(), arg(), arg());
  module.def("main", Main);
}

}  // namespace rollmark
