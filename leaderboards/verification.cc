#include "rollmark/leaderboards/verification.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "rollmark/envs/engine.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/leaderboards/execution.h"
#include "rollmark/leaderboards/machine.h"
#include "rollmark/leaderboards/result_file.h"
#include "rollmark/leaderboards/result_reader.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

/// What is compared, in this order. The rest tells of the machine, or is the user's own word.
constexpr std::array kCompared = {"status",     "steps",        "cost",       "score",
                                  "curve",      "robustness",   "digest",     "options",
                                  "plan_steps", "cost_by_term", "violations", "terminated",
                                  "report",     "track",        "episodes"};

struct Claim {
  fs::path file;
  std::string origin, line;
};

Verification Differs(const std::string& key, const Json& stored, const Json& found) {
  return {.verdict = "differs",
          .key = key,
          .message = fmt::format("{} is {} in the result, but {} here", key,
                                 Dump(stored).substr(0, 100), Dump(found).substr(0, 100))};
}

std::optional<Verification> FirstDifference(const std::string& key, const Json& stored,
                                            const Json& found) {
  if (stored.is_object() && found.is_object()) {
    for (const Json* side : {&found, &stored}) {
      for (const auto& item : side->items()) {
        const std::string& name = item.key();
        if (name == "seconds" && key.starts_with("curve")) continue;
        auto difference = FirstDifference(fmt::format("{}.{}", key, name),
                                          stored.value(name, Json()), found.value(name, Json()));
        if (difference) return difference;
      }
    }
    return std::nullopt;
  }
  if (stored.is_array() && found.is_array() && stored.size() == found.size()) {
    for (size_t i = 0; i < stored.size(); ++i) {
      if (auto difference = FirstDifference(fmt::format("{}[{}]", key, i), stored[i], found[i]))
        return difference;
    }
    return std::nullopt;
  }
  return stored == found ? std::nullopt : std::optional(Differs(key, stored, found));
}

/// Whether a score lies in the 99% prediction interval of five runs: this one's seed and the next
/// four. For an agent whose seeds agree, that is widened to 0.01.
bool IsConsistent(Job job, double first, double claimed) {
  constexpr double kStudent = 4.604;
  Eigen::Array<double, 5, 1> scores;
  scores[0] = first;
  for (Index i = 1; i < scores.size(); ++i) {
    ++job.settings.seed;
    scores[i] = Run(job.agent, job.task, job.settings).score.value();
  }
  const double variance = (scores - scores.mean()).square().sum() / 4;
  return std::abs(claimed - scores.mean()) <= std::max(0.01, kStudent * std::sqrt(1.2 * variance));
}

const Agent& AgentOf(const Node& result, const Registry& registry) {
  try {
    return registry.FindAgent(result["agent"].Text());
  } catch (const InputError&) {
    if (!result.Has("plugin")) throw;
    throw InputError("its agent is from the plugin {}. If you trust that, pass it with --plugin",
                     result["plugin"].Text());
  }
}

Verification Rerun(const Node& stored, const Registry& registry, const Task& task) {
  const Node versions = stored["versions"];
  const Node hashes = stored["hashes"];
  const bool foreign = versions["engine"].Text() != EngineVersion() ||
                       versions["rollmark"].Text() != RollmarkVersion();
  if (stored["task"].Text() != task.name) return Differs("task", stored["task"].json(), task.name);
  if (versions["task"].Number() != task.version)
    return Differs("versions.task", versions["task"].json(), task.version);
  if (hashes["task"].Text() != task.task_hash)
    return Differs("hashes.task", hashes["task"].json(), task.task_hash);
  // Another engine compiles the same model to other bytes.
  if (hashes["model"].Text() != task.model_hash && versions["engine"].Text() == EngineVersion()) {
    return Differs("hashes.model", hashes["model"].json(), task.model_hash);
  }

  Job job{.agent = AgentOf(stored, registry),
          .task = task,
          .settings = {.seed = static_cast<uint64_t>(stored["seed"].Whole(0, kLargestSeed)),
                       .budget = stored["budget"].Whole(1, kLargestBudget),
                       .options = TypedOptions(stored["settings"]),
                       .robustness = stored.Has("robustness")}};
  if (stored.Has("test_seed")) job.settings.test_seed = stored["test_seed"].Whole(0, kLargestSeed);
  const Json found = Json::parse(Execute(job, {}).line);
  for (const char* key : kCompared) {
    std::optional<Verification> difference =
        FirstDifference(key, stored.json().value(key, Json()), found.at(key));
    if (!difference) continue;
    if (foreign && stored.Has("score") && task.anchors &&
        IsConsistent(job, found.at("score"), stored["score"].Number())) {
      difference->verdict = "consistent";
      difference->message += fmt::format(
          ". It is from rollmark {} on MuJoCo {}, and its score is statistically consistent with "
          "five runs here",
          versions["rollmark"].Text(), versions["engine"].Text());
    }
    return *difference;
  }
  return {.verdict = "verified"};
}

/// A task's file was named from where the command ran: here, or a folder above the result.
std::string TaskSource(const Node& result, const fs::path& file) {
  if (!result.Has("task_file")) return result["task"].Text();
  const fs::path named = result["task_file"].Text();
  std::error_code ignored;
  if (fs::exists(named, ignored)) return fs::absolute(named);
  for (fs::path folder = fs::absolute(file); folder.has_relative_path();) {
    folder = folder.parent_path();
    if (fs::exists(folder / named, ignored)) return folder / named;
  }
  throw InputError("its task file {} was not found; pass it with --tasks", named.string());
}

std::vector<Claim> ReadClaims(const std::vector<std::string>& paths,
                              const VerifySettings& settings) {
  std::vector<Claim> claims;
  ResultReader{.expect = [&](size_t count) { claims.resize(claims.size() + count); },
               .take =
                   [&](size_t i, const fs::path& file, const Node& result) {
                     claims[i] = {
                         .file = file, .origin = result.file(), .line = Dump(result.json())};
                   },
               .take_other =
                   [](const fs::path& file, const std::string& /*text*/) {
                     throw InputError("{}: is not JSON; only rollmark's own results can be re-run",
                                      file.string());
                   }}
      .Read(paths);
  std::erase_if(claims, [](const Claim& claim) { return claim.line.empty(); });
  if (settings.sample && *settings.sample < std::ssize(claims)) {
    Random random = Random(settings.seed).Fork("sample");
    for (int64_t i = 0; i < *settings.sample; ++i)
      std::swap(claims[i], claims[i + random.Below(std::ssize(claims) - i)]);
    claims.resize(*settings.sample);
  }
  return claims;
}

}  // namespace

void Verify(const std::vector<std::string>& paths, const Registry& registry, const Catalog& catalog,
            const VerifySettings& settings, const std::function<void(const Verification&)>& take) {
  const std::vector<Claim> claims = ReadClaims(paths, settings);
  std::map<std::string, Task> given;
  for (const std::string& name : settings.tasks) {
    for (const Task& task : catalog.Select(name).tasks) given[task.name] = task;
  }
  const auto check = [&](size_t i) {
    const Node stored = Node::Parse(claims[i].line, "the result");
    const auto task = given.find(stored["task"].Text());
    const Verification done = Rerun(
        stored, registry,
        task != given.end() ? task->second : catalog.Load(TaskSource(stored, claims[i].file)));
    return Dump(Json::array({done.verdict, done.key, done.message}));
  };
  ForEachIsolated(claims.size(), settings.limits, check, [&](const Processes::Outcome& outcome) {
    const Json said = outcome.answer.empty() ? Json::array({"unchecked", "", outcome.failure})
                                             : Json::parse(outcome.answer);
    take({.origin = claims[outcome.id].origin,
          .verdict = said[0],
          .key = said[1],
          .message = said[2]});
  });
}

}  // namespace rollmark
