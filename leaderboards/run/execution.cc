#include "rollmark/leaderboards/run/execution.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/util/files.h"
#include "rollmark/leaderboards/results/policy_file.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/run/interruption.h"
#include "rollmark/leaderboards/run/robustness.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

fs::path FileOf(const Job& job, const fs::path& folder) {
  return folder.empty() ? folder : ResultPath(job, folder);
}

/// The job's result, unless it is damaged, unfinished or from another build of its agent.
std::optional<Result> Stored(const Job& job, const fs::path& file) {
  if (std::error_code ignored; !fs::exists(file, ignored)) return std::nullopt;
  try {
    Result stored = ReadResult(Node::Parse(ReadText(file), file));
    if (stored.status == Status::kInterrupted || stored.status == Status::kUnstated ||
        stored.hashes.agent != CodeHash(job.agent))
      return std::nullopt;
    return stored;
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// The same, if training need not be repeated.
std::optional<Result> Trained(const Job& job, const fs::path& file) {
  std::optional<Result> stored = Stored(job, file);
  if (stored && stored->status == Status::kFailed) stored.reset();
  return stored;
}

/// A sweep that failed is tried again, like a run, unless `ended` will do.
bool LacksSweep(const Job& job, const Result& result, bool ended = false) {
  return job.settings.robustness && HasRobustness(job.task) &&
         result.status != Status::kInterrupted &&
         (!result.robustness || (!ended && result.robustness->failure));
}

/// Without a policy, every level scores 0.
Robustness Sweep(const Job& job, const PolicyPtr& policy) {
  const Player player{
      .policy = policy, .plans = job.agent.track == Track::kPlanning, .seed = job.settings.seed};
  return SweepAxes(job.task, player, TestSet(job.task, job.settings.test_seed), job.settings.engine,
                   job.settings.thorough_sweep);
}

Executed Store(Result result, const fs::path& file, bool with_policy = false) {
  Executed executed{.result = std::move(result), .file = file};
  if (file.empty()) return executed;
  try {
    if (with_policy && executed.result.policy) SavePolicy(executed.result, file);
    WriteAtomically(file, ResultLine(executed.result) + "\n");
  } catch (const InputError& error) {
    executed.unsaved = error.what();
  }
  return executed;
}

/// For a result that is saved already. If the user stops the sweep, it stays as it is.
Executed SweepAndStore(const Job& job, Result result, const fs::path& file) {
  Robustness swept;
  if (Interruption(job.settings.stop_asked).During([&] { swept = Sweep(job, result.policy); }))
    return {.result = std::move(result), .file = file};
  result.robustness = std::move(swept);
  return Store(std::move(result), file);
}

/// Doing a run again loses nothing of what is stored.
void Inherit(const Result& earlier, Result& result) {
  result.robustness = earlier.robustness;
  result.tuning_trials = std::max(result.tuning_trials, earlier.tuning_trials);
  result.source = earlier.source;
}

}  // namespace

Executed Execute(const Job& job, const fs::path& folder) {
  Result result = Run(job);
  if (WentWrong(result.status) || result.status == Status::kNotApplicable) result.policy = nullptr;
  fs::path file = FileOf(job, folder);
  if (const std::optional<Result> earlier = Trained(job, file)) {
    if (result.status == Status::kFailed) return {.result = std::move(result), .file = file};
    if (result.status == Status::kInterrupted) {
      file.replace_filename(file.stem().string() + "-interrupted.json");
    } else if (earlier->evaluation.digest == result.evaluation.digest) {
      Inherit(*earlier, result);
    }
  }
  Executed executed = Store(std::move(result), file, /*with_policy=*/true);
  if (!executed.unsaved.empty() || !LacksSweep(job, executed.result)) return executed;
  return SweepAndStore(job, std::move(executed.result), file);
}

Executed Resume(const Job& job, const Registry& registry, const fs::path& folder) {
  const fs::path file = FileOf(job, folder);
  std::optional<Result> trained = Trained(job, file);
  if (!trained || !LacksSweep(job, *trained)) return Execute(job, folder);
  try {
    if (trained->status == Status::kOk) {
      const StoredPolicy stored = ReadPolicy(file);
      trained->policy = registry.LoadPolicy(stored.policy, stored.AsKnown(job.task.problem()));
    }
  } catch (const InputError&) {  // It was not kept, so it has to be trained again.
    return Execute(job, folder);
  }
  return SweepAndStore(job, std::move(*trained), file);
}

Executed RecordFailure(const Job& job, const std::string& reason, double seconds,
                       const fs::path& folder) {
  const fs::path file = FileOf(job, folder);
  if (std::optional<Result> trained = Trained(job, file)) {
    if (!LacksSweep(job, *trained)) return {.result = std::move(*trained), .file = file};
    trained->robustness.emplace(Sweep(job, nullptr)).failure = reason;
    return Store(std::move(*trained), file);
  }
  Result failed = BlankResult(job);
  failed.status = Status::kFailed;
  failed.reason = reason;
  failed.score = job.task.Score(kInfinity);
  failed.seconds = seconds;
  if (LacksSweep(job, failed)) failed.robustness = Sweep(job, nullptr);
  return Store(std::move(failed), file);
}

void PreferStoredEngine(Job& job, const fs::path& folder) {
  if (job.settings.engine == Engine::kMujoco) return;
  Job under_mujoco = job;
  under_mujoco.settings.engine = Engine::kMujoco;
  if (Trained(under_mujoco, FileOf(under_mujoco, folder))) job.settings.engine = Engine::kMujoco;
}

std::optional<Result> FinishedResult(const Job& job, const fs::path& folder) {
  std::optional<Result> trained = Trained(job, ResultPath(job, folder));
  if (trained && LacksSweep(job, *trained)) trained.reset();
  return trained;
}

std::optional<Result> EndedResult(const Job& job, const fs::path& folder) {
  std::optional<Result> stored = Stored(job, ResultPath(job, folder));
  if (stored && LacksSweep(job, *stored, /*ended=*/true)) stored.reset();
  return stored;
}

}  // namespace rollmark
