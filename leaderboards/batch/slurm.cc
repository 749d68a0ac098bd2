#include "rollmark/leaderboards/batch/slurm.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <set>
#include <sstream>
#include <thread>

#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/hash.h"
#include "rollmark/framework/util/process.h"
#include "rollmark/framework/util/shell.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/batch/batch.h"
#include "rollmark/leaderboards/batch/progress.h"
#include "rollmark/leaderboards/run/execution.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

/// Slurm's default, and few enough that any list of them fits on a command line.
constexpr int64_t kMostShards = 1000;

/// `unset` are the variables that would change what the command does behind our back.
std::string Ask(const std::vector<std::string>& command, const std::vector<std::string>& unset = {},
                std::string_view input = {}) {
  const auto done = RunProcess(command, [&] { return std::exchange(input, {}); }, unset);
  if (!done) throw InputError("--slurm needs Slurm's {}, which is not on the PATH", command[0]);
  if (!done->succeeded) throw InputError("{} failed: {}", command[0], done->output);
  return done->output;
}

/// Refuses the options of sbatch under which the batch could not be found again, or followed.
void RequireHarmless(const std::string& option) {
  const std::string name = option.substr(0, option.starts_with("--") ? option.find('=') : 2);
  // sbatch takes any start of a long name that is unique.
  const auto is_it = [&](std::string_view taken) {
    return taken == name || (name.size() > 4 && taken.starts_with(name));
  };
  constexpr std::array kTaken = {"-a", "--array", "-J", "--job-name", "-M",          "--clusters",
                                 "-Q", "--quiet", "-W", "--wait",     "--test-only", "--wrap"};
  if (option.starts_with('-') && std::none_of(kTaken.begin(), kTaken.end(), is_it)) return;
  throw InputError(
      "--sbatch takes one option in one word, such as --sbatch=--time=60, and none of {}; not "
      "'{}'. To choose a cluster, set SLURM_CLUSTERS",
      Join({kTaken.begin(), kTaken.end()}), option);
}

/// Indices must be below MaxArraySize, and ours start at 1. max_array_tasks can be stricter.
int64_t ClusterLimit() {
  const std::string config = Ask({"scontrol", "show", "config"});
  const auto setting = [&](const char* name) {
    int64_t value = kMostShards + 1;
    if (const size_t at = config.find(name); at != std::string::npos) {
      std::istringstream(config.substr(config.find('=', at) + 1, 20)) >> value;
    }
    return value;
  };
  const int64_t limit =
      std::min({setting("MaxArraySize") - 1, setting("max_array_tasks"), kMostShards});
  if (limit < 1)
    throw InputError("this cluster allows no job arrays; use --shard in jobs of your own");
  return limit;
}

/// Slurm replaces %-symbols in all of the path, and takes a backslash as an order to replace none.
std::string LogPattern(const fs::path& folder) {
  std::string pattern;
  for (const char c : fs::absolute(folder).string()) pattern.append(c == '%' ? 2 : 1, c);
  if (pattern.find('\\') != std::string::npos)
    throw InputError("Slurm cannot write logs under a path with a backslash: {}", folder.string());
  return pattern + "/%A_%a.log";
}

/// Such as 1-3,7.
std::string Ranges(const std::set<int64_t>& indices) {
  std::string text;
  for (const int64_t i : indices) {
    if (!indices.contains(i - 1)) {
      text += fmt::format("{}{}", text.empty() ? "" : ",", i);
    } else if (!indices.contains(i + 1)) {
      text += fmt::format("-{}", i);
    }
  }
  return text;
}

}  // namespace

Shard ParseShard(const std::string& text) {
  const size_t slash = text.find('/');
  const double index = ParseNumber(text.substr(0, slash)).value_or(0);
  const double count =
      slash == std::string::npos ? 0 : ParseNumber(text.substr(slash + 1)).value_or(0);
  if (index < 1 || index > count || count > 1e9 || index != std::floor(index) ||
      count != std::floor(count)) {
    throw InputError("--shard takes I/N with I from 1 to N, such as 2/8, not '{}'", text);
  }
  return {.index = static_cast<int64_t>(index), .count = static_cast<int64_t>(count)};
}

SlurmBatch::SlurmBatch(const std::vector<Job>& jobs, Settings settings)
    : jobs_(jobs),
      settings_(std::move(settings)),
      shards_(std::min(
          {std::ssize(jobs), ClusterLimit(), settings_.array_size.value_or(kMostShards)})) {
  for (const std::string& option : settings_.sbatch_options) RequireHarmless(option);
  if (std::getenv("SBATCH_CLUSTERS") != nullptr)
    throw InputError("SBATCH_CLUSTERS would hide the job from squeue; set SLURM_CLUSTERS instead");
  // The queue is searched by this name, so that a second command finds the first one's elements.
  RequireWritableFolder(logs());
  Hash hash;
  hash.Add(fs::canonical(settings_.folder).string()).Add(shards_);
  for (const Job& job : jobs)
    hash.Add(ResultPath(job, "").string()).Add(job.settings.robustness ? 1 : 0);
  name_ = "rollmark-" + hash.Hex();
}

std::vector<int64_t> SlurmBatch::Queued() const {
  std::istringstream lines(
      Ask({"squeue", "--noheader", "--all", "--array", "--name=" + name_, "--format=%K"},
          {"SQUEUE_ACCOUNT", "SQUEUE_LICENSES", "SQUEUE_PARTITION", "SQUEUE_QOS", "SQUEUE_STATES",
           "SQUEUE_USERS"}));
  std::vector<int64_t> indices;
  for (std::string line; std::getline(lines, line);) {
    if (const std::optional<double> index = ParseNumber(line))
      indices.push_back(std::lrint(*index));
  }
  return indices;
}

std::string SlurmBatch::Script() const {
  const std::string threads =
      settings_.threads ? std::to_string(*settings_.threads) : "\"${SLURM_CPUS_PER_TASK:-1}\"";
  return fmt::format(
      "#!/bin/sh\n{} || exit 2\nexec {} --threads {} --shard \"$SLURM_ARRAY_TASK_ID/{}\"\n",
      ShellCommand({"cd", fs::current_path()}), ShellCommand(settings_.command), threads, shards_);
}

SlurmBatch::Submission SlurmBatch::Submit() {
  const std::vector<int64_t> queued =
      Queued();  // First, or one that ends in between would be missed.
  std::set<int64_t> shards;
  size_t missing = 0;
  for (size_t i = 0; i < jobs_.size(); ++i) {
    if (FinishedResult(jobs_[i], settings_.folder)) continue;
    if (const auto failed = EndedResult(jobs_[i], settings_.folder)) {
      Progress(0).Say(
          fmt::format("To be tried again: {}: {}", Title(jobs_[i]), OutcomeText(*failed)));
    }
    ++missing;
    shards.insert(static_cast<int64_t>(i) % shards_ + 1);
  }
  for (const int64_t index : queued) shards.erase(index);
  if (missing == 0)
    return {false,
            fmt::format("All {} runs are already in {}.", jobs_.size(), settings_.folder.string())};
  if (shards.empty())
    return {true,
            fmt::format("The {} missing runs are already in the queue, as {}.", missing, name_)};

  std::vector<std::string> command = {"sbatch", "--parsable", "--open-mode=append",
                                      "--output=" + LogPattern(logs())};
  command.insert(command.end(), settings_.sbatch_options.begin(), settings_.sbatch_options.end());
  command.insert(command.end(), {"--job-name=" + name_, "--array=" + Ranges(shards)});
  const std::string said = Ask(command, {"SBATCH_WAIT", "SLURM_CPUS_PER_TASK"}, Script());
  const std::string id = said.substr(said.find_last_of('\n') + 1);
  return {true,
          fmt::format(
              "{} of {} runs are missing. Submitted shards {} of {} as job {}; the logs go to {}.",
              missing, jobs_.size(), Ranges(shards), shards_, id.substr(0, id.find(';')),
              logs().string())};
}

void SlurmBatch::Wait() {
  std::vector<const Job*> missing;
  for (const Job& job : jobs_) {
    if (!FinishedResult(job, settings_.folder)) missing.push_back(&job);
  }
  Progress progress(std::ssize(missing));
  // The controller is shared: ask it less and less often, and bear with a few failures.
  int failures = 0;
  for (double pause = 0.5;; pause = std::min(1.2 * pause, 30.0)) {
    size_t queued = 1;
    try {
      queued = Queued().size();
      failures = 0;
    } catch (const InputError&) {
      if (++failures == 10) throw;
    }
    std::erase_if(missing, [&](const Job* job) {
      if (!FinishedResult(*job, settings_.folder)) return false;
      progress.End(Title(*job));
      return true;
    });
    if (queued == 0) return;
    progress.Update(fmt::format("{} shards in the queue", queued), 0);
    std::this_thread::sleep_for(std::chrono::duration<double>(pause));
  }
}

}  // namespace rollmark
