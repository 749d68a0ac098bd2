#include "rollmark/leaderboards/execution.h"

#include <nlohmann/json.hpp>

#include "rollmark/framework/files.h"
#include "rollmark/leaderboards/result_file.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

/// The job's result, unless it is damaged or from another build of its plugin.
std::optional<Json> Stored(const Job& job, const fs::path& folder) {
  const fs::path path = ResultPath(job, folder);
  if (std::error_code ignored; !fs::exists(path, ignored)) return std::nullopt;
  try {
    const Node stored = Node::Parse(ReadText(path), path);
    const Node hashes = stored["hashes"];
    const std::string plugin = hashes.Has("plugin") ? hashes["plugin"].Text() : "";
    stored["status"].OneOf("status", StatusNames());
    if (plugin != job.agent.plugin_hash) return std::nullopt;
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

bool LacksSweep(const Job& job, const Json& result) {
  return job.settings.robustness && HasRobustness(job.task) &&
         result.value("robustness", Json()).is_null();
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
  const Player player{
      .policy = policy, .plans = job.agent.track == Track::kPlanning, .seed = job.settings.seed};
  result["robustness"] =
      ToJson(SweepAxes(job.task, player, TestSet(job.task, job.settings.test_seed)));
  return Store(job, result, nullptr, folder);
}

}  // namespace

Executed Execute(const Job& job, const fs::path& folder) {
  const Result result = Run(job.agent, job.task, job.settings);
  const Json json = ResultJson(job, result);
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
  const bool trained = !folder.empty() && Trained(job, folder);
  const Result failed{.status = Status::kFailed,
                      .reason = trained ? "in the robustness sweep: " + reason : reason,
                      .score = job.task.Score(kInfinity),
                      .seconds = seconds,
                      .options = ResolveOptions(job.agent, job.settings.options).values()};
  const Json json = ResultJson(job, failed);
  const fs::path where = trained ? fs::path() : folder;
  return LacksSweep(job, json) ? Sweep(job, json, nullptr, where)
                               : Store(job, json, nullptr, where);
}

std::optional<std::string> FinishedLine(const Job& job, const fs::path& folder) {
  const std::optional<Json> trained = Trained(job, folder);
  if (!trained || LacksSweep(job, *trained)) return std::nullopt;
  return Dump(*trained);
}

std::optional<std::string> LastLine(const Job& job, const fs::path& folder) {
  const std::optional<Json> stored = Stored(job, folder);
  if (!stored || LacksSweep(job, *stored)) return std::nullopt;
  return Dump(*stored);
}

}  // namespace rollmark
