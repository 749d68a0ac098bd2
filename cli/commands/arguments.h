#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/cli/internal/embedding.h"
#include "rollmark/framework/internal/engine_choice.h"
#include "rollmark/leaderboards/batch/processes.h"

namespace rollmark {

/// Everything that can stand on the command line. Each command reads its own part.
struct Arguments {
  std::string name;  ///< What to list, describe or make.
  std::string agent, task, label;
  std::vector<std::string> tasks, agents, paths, plugins;
  std::vector<std::string> assignments;  ///< option=value
  std::vector<std::string> packages;     ///< NAME=DIR
  std::vector<std::string> options;      ///< Those to tune.
  std::optional<int64_t> seed, seeds, budget, test_seed, threads, trials, sample, episode;
  std::optional<double> timeout, memory;
  std::optional<Engine> engine;
  std::string out = "results";
  std::string subject, folder, language;                                          ///< For `new`.
  std::string policy, controls, start, csv, video, html, markdown, latex, entry;  ///< Files.
  std::string header, onnx;
  std::string shard, track;
  std::vector<std::string> sbatch;
  std::optional<int64_t> array_size;
  bool json = false, robustness = false, allow_mixed = false, slurm = false, wait = false;
  bool floating = false, stock_sines = false, all_episodes = false, replays = false;

  Limits limits() const {
    return {
        .threads = static_cast<int>(threads.value_or(0)), .seconds = timeout, .gigabytes = memory};
  }
};

struct Context {
  const Arguments& arguments;
  Registry& registry;
  const Catalog& catalog;
  const Embedding& embedding;

  /// Loads a shared library, or a Python file.
  void AddPlugin(const std::string& file) const;
};

// Each command returns the exit status, or throws InputError.
int ListCommand(const Context& context);
int DescribeCommand(const Context& context);
int RunCommand(const Context& context);
int BenchCommand(const Context& context);
int BoardCommand(const Context& context);
int TuneCommand(const Context& context);
int VerifyCommand(const Context& context);
int LinearizeCommand(const Context& context);
int RolloutCommand(const Context& context);
int ViewCommand(const Context& context);
int ExportCommand(const Context& context);
int NewTaskCommand(const Context& context);
int NewAgentCommand(const Context& context);
int CheckCommand(const Context& context);
int CalibrateCommand(const Context& context);
int FetchCommand(const Context& context);

}  // namespace rollmark
