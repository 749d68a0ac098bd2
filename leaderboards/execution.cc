#include "rollmark/leaderboards/execution.h"

#include <nlohmann/json.hpp>

#include "rollmark/framework/files.h"
#include "rollmark/leaderboards/result_file.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

/// The job's result, unless it is damaged or from another build of its agent.
std::optional<Json> Stored(const Job& job, const fs::path& folder) {
  const fs::path path = ResultPath(job, folder);
  if (std::error_code ignored; !fs::exists(path, ignored)) return std::nullopt;
  try {
    const Node stored = Node::Parse(ReadText(path), path);
    const Node hashes = stored["hashes"];
    const std::string code = hashes.Has("agent") ? hashes["agent"].Text() : "";
    stored["status"].OneOf("status", StatusNames());
    if (code != CodeHash(job.agent)) return std::nullopt;
    return std::optional<Json>(std::in_place, stored.json());
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// The same, if training need not be repeated.
std::optional<Json> Trained(const Job& job, const fs::path& folder) {
  std::optional<Json> stored = Stored(job, folder);
  if (stored && stored->at("status") == StatusName(Status::kFailed)) stored.reset();
  return stored;
}

/// A sweep that failed is tried again, like a run, unless `ended` will do.
bool LacksSweep(const Job& job, const Json& result, bool ended = false) {
  const Json sweep = result.value("robustness", Json());
  return job.settings.robustness && HasRobustness(job.task) &&
         (sweep.is_null() || (!ended && sweep.contains("failure")));
}

Json SweepJson(const Job& job, const PolicyPtr& policy) {
  const Player player{
      .policy = policy, .plans = job.agent.track == Track::kPlanning, .seed = job.settings.seed};
  return ToJson(SweepAxes(job.task, player, TestSet(job.task, job.settings.test_seed)));
}

Executed Store(const Job& job, const Json& result, const PolicyPtr& policy,
               const fs::path& folder) {
  Executed executed{.line = Dump(result)};
  if (folder.empty()) return executed;
  try {
    const fs::path path = ResultPath(job, folder);
    if (policy) SavePolicy(job, *policy, path);
    WriteAtomically(path, executed.line + "\n");
  } catch (const InputError& error) {
    executed.unsaved = error.what();
  }
  return executed;
}

Executed Sweep(const Job& job, Json result, const PolicyPtr& policy, const fs::path& folder) {
  result["robustness"] = SweepJson(job, policy);
  return Store(job, result, nullptr, folder);
}

}  // namespace

Executed Execute(const Job& job, const fs::path& folder) {
  const Result result = Run(job.agent, job.task, job.settings);
  Json json = ResultJson(job, result);
  // Doing a run again loses nothing of what is stored.
  const std::optional<Json> earlier = folder.empty() ? std::nullopt : Trained(job, folder);
  if (earlier && result.status == Status::kFailed) return {.line = Dump(json)};
  if (earlier && earlier->value("digest", Json()) == json["digest"]) {
    json["robustness"] = earlier->value("robustness", Json());
    json["tuning_trials"] =
        std::max(json["tuning_trials"], earlier->value("tuning_trials", Json()));
  }
  const PolicyPtr policy = result.status == Status::kOk ? result.policy : nullptr;
  Executed executed = Store(job, json, policy, folder);
  return executed.unsaved.empty() && LacksSweep(job, json) ? Sweep(job, json, policy, folder)
                                                           : executed;
}

Executed Resume(const Job& job, const Registry& registry, const fs::path& folder) {
  const std::optional<Json> trained = Trained(job, folder);
  if (!trained || !LacksSweep(job, *trained)) return Execute(job, folder);
  PolicyPtr policy;
  try {
    if (trained->at("status") == StatusName(Status::kOk)) {
      policy = registry.LoadPolicy(ReadPolicy(ResultPath(job, folder)).policy, job.task.problem());
    }
  } catch (const InputError&) {  // It was not kept, so it has to be trained again.
    return Execute(job, folder);
  }
  return Sweep(job, *trained, policy, folder);
}

Executed RecordFailure(const Job& job, const std::string& reason, double seconds,
                       const fs::path& folder) {
  if (std::optional<Json> trained = Trained(job, folder)) {
    if (!LacksSweep(job, *trained)) return {.line = Dump(*trained)};
    (*trained)["robustness"] = SweepJson(job, nullptr);
    (*trained)["robustness"]["failure"] = reason;
    return Store(job, *trained, nullptr, folder);
  }
  const Result failed{.status = Status::kFailed,
                      .reason = reason,
                      .score = job.task.Score(kInfinity),
                      .seconds = seconds,
                      .options = ResolveOptions(job.agent, job.settings.options).values()};
  const Json json = ResultJson(job, failed);
  return LacksSweep(job, json) ? Sweep(job, json, nullptr, folder)
                               : Store(job, json, nullptr, folder);
}

std::optional<std::string> FinishedLine(const Job& job, const fs::path& folder) {
  const std::optional<Json> trained = Trained(job, folder);
  if (!trained || LacksSweep(job, *trained)) return std::nullopt;
  return Dump(*trained);
}

std::optional<std::string> LastLine(const Job& job, const fs::path& folder) {
  const std::optional<Json> stored = Stored(job, folder);
  if (!stored || LacksSweep(job, *stored, /*ended=*/true)) return std::nullopt;
  return Dump(*stored);
}

}  // namespace rollmark
