// A batch as a Slurm job array on a shared folder. Each element of the array is one shard.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/leaderboards/run/run.h"

namespace rollmark {

/// Part `index` of `count`, from 1.
struct Shard {
  int64_t index = 1;
  int64_t count = 1;

  bool Holds(size_t job) const { return static_cast<int64_t>(job) % count == index - 1; }
};

/// @throws InputError unless `text` is I/N.
Shard ParseShard(const std::string& text);

class SlurmBatch {
 public:
  struct Settings {
    std::filesystem::path folder;
    std::vector<std::string> command;  ///< Runs the whole batch. Takes --threads and --shard last.
    std::vector<std::string> sbatch_options;
    std::optional<int64_t> array_size;  ///< Besides the cluster's own.
    std::optional<int64_t> threads;     ///< Default: the cores that Slurm gives an element.
  };

  /// @throws InputError if Slurm's commands are missing or fail; so do the others.
  SlurmBatch(const std::vector<Job>& jobs, Settings settings);

  struct Submission {
    bool queued;  ///< Whether there is anything to wait for.
    std::string news;
  };
  /// Submits the shards that lack a result and are not in the queue.
  Submission Submit();

  /// Shows progress until the queue holds nothing of this batch.
  void Wait();

  std::filesystem::path logs() const { return settings_.folder / ".slurm"; }

 private:
  std::vector<int64_t> Queued() const;
  std::string Script() const;

  const std::vector<Job>& jobs_;
  Settings settings_;
  int64_t shards_;
  std::string name_;
};

}  // namespace rollmark
