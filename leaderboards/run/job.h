#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "rollmark/framework/agent.h"
#include "rollmark/leaderboards/results/result.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

/// From here on, seeds and test seeds are kept for tuning.
inline constexpr int64_t kFirstTuningSeed = kLargestSeed / 2;

/// What may differ between runs of one agent on one task.
struct RunSettings {
  std::string label;  ///< What a board calls the run's entrant; default: the agent's name.
  uint64_t seed = 0;
  std::optional<int64_t> budget;               ///< Default: the task's.
  std::map<std::string, std::string> options;  ///< As the user typed them.
  std::optional<uint64_t> test_seed;           ///< Judge on another test set, unranked.
  bool robustness = false;    ///< For Execute: sweep the final policy over the task's axes.
  int64_t tuning_trials = 0;  ///< What it took to find the options, for the record.
  bool train_only = false;    ///< Leave the policy unjudged.
  Engine engine = Engine::kAutomatic;       ///< For training and planning.
  std::function<void(double)> on_progress;  ///< Gets the share of the budget that is spent.
  /// Whether the user has asked to stop since the last call. That ends training as a spent budget
  /// does, or else the test or the sweep that is under way.
  std::function<bool()> stop_asked;
  bool thorough_sweep = true;  ///< If not, `model_error` varies only what it did in release 0.1.
};

/// @throws InputError on an unknown option or a value that it does not accept.
Options ResolveOptions(const Agent& agent, const std::map<std::string, std::string>& typed);

/// As ChooseEngine, with the task's name in a complaint.
EngineChoice EngineFor(const Task& task, Engine asked);

/// One run that is to be done. Copies are cheap, and may be given another seed.
class Job {
 public:
  /// Resolves `how.options` and `how.engine`, once and for all.
  /// @throws InputError if the settings are at fault.
  Job(const Agent& who, const Task& where, RunSettings how = {});

  const std::string& label() const { return settings.label.empty() ? agent.name : settings.label; }
  int64_t budget() const { return settings.budget.value_or(task.budget); }
  const Options& options() const { return *options_; }

  const Agent& agent;
  const Task& task;
  RunSettings settings;

 private:
  std::shared_ptr<const Options> options_;
};

/// Such as "pi2 on arm-reach, seed 3".
std::string Title(const Job& job);

/// Tells one build of an agent from another: a hash of its plugin, or of the user's program that
/// holds it. Empty for a built-in agent, which goes by its revision.
std::string CodeHash(const Agent& agent);

/// A result with all that is known before the job is run.
Result BlankResult(const Job& job);

/// `folder`/TASK/LABEL-seedN-KEY.json, where KEY is a hash of all else that defines the run.
std::filesystem::path ResultPath(const Job& job, const std::filesystem::path& folder);

}  // namespace rollmark
