#include "rollmark/leaderboards/tools/verification.h"

#include <algorithm>
#include <array>
#include <map>
#include <nlohmann/json.hpp>

#include "rollmark/envs/internal/engine.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/results/machine.h"
#include "rollmark/leaderboards/results/result_difference.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/results/result_reader.h"
#include "rollmark/leaderboards/run/execution.h"
#include "rollmark/leaderboards/tools/recall.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;
using Verdict = Verification::Verdict;

constexpr size_t kLongestQuotation = 100;

struct Claim {
  fs::path file;
  std::string origin, line;
};

Verification Differs(const ResultDifference& difference) {
  return {.verdict = Verdict::kDiffers,
          .key = difference.key,
          .message = fmt::format("{} is {} in the result, but {} here", difference.key,
                                 difference.stored.substr(0, kLongestQuotation),
                                 difference.found.substr(0, kLongestQuotation))};
}

Verification TextDiffers(const char* key, const std::string& stored, const std::string& found) {
  return Differs({.key = key, .stored = Quoted(stored), .found = Quoted(found)});
}

/// Says how the task at hand is not the one that the result was run on.
std::optional<Verification> CompareTask(const Result& stored, const Result::Versions& versions,
                                        const Task& task) {
  if (stored.task != task.name) return TextDiffers("task", stored.task, task.name);
  if (versions.task != Tag(task.version))
    return Differs({"versions.task", TagText(versions.task), std::to_string(task.version)});
  if (stored.hashes.task != task.task_hash) {
    Verification difference = TextDiffers("hashes.task", stored.hashes.task, task.task_hash);
    if (task.file.empty() && !stored.task_file.empty()) {
      difference.message +=
          ", for the built-in task of that name. To check it on your own file, pass that with "
          "--task-files";
    }
    return difference;
  }
  // Another engine compiles the same model to other bytes.
  if (stored.hashes.model != task.model_hash && versions.engine == EngineVersion())
    return TextDiffers("hashes.model", stored.hashes.model, task.model_hash);
  return std::nullopt;
}

/// Whether a score lies in the 99% prediction interval of five runs: this one's seed and the next
/// four.
bool IsConsistent(Job job, double first, double claimed) {
  constexpr int kRuns = 5;
  constexpr double kStudent = 4.604;    // The 99.5% point of t, for four degrees of freedom.
  constexpr double kLeastReach = 0.01;  // For an agent whose seeds agree.
  Eigen::Array<double, kRuns, 1> scores;
  scores[0] = first;
  for (Index i = 1; i < kRuns; ++i) {
    ++job.settings.seed;
    scores[i] = Run(job).score.value();
  }
  const double variance = (scores - scores.mean()).square().sum() / (kRuns - 1);
  const double reach = kStudent * std::sqrt((1 + 1.0 / kRuns) * variance);
  return std::abs(claimed - scores.mean()) <= std::max(kLeastReach, reach);
}

/// Names the code that made a result, unless it is the code that runs here.
std::optional<std::string> ForeignOrigin(const Result& stored, const Result::Versions& versions,
                                         const Agent& agent) {
  std::string release = fmt::format("rollmark {} on MuJoCo {}", versions.rollmark, versions.engine);
  if (stored.agent_revision != agent.revision)
    return fmt::format("revision {} of {} in {}", stored.agent_revision, agent.name, release);
  if (versions.engine != EngineVersion() || versions.rollmark != RollmarkVersion()) return release;
  return std::nullopt;
}

Verification Rerun(const Result& stored, const Registry& registry, const Task& task) {
  if (!stored.versions) throw InputError("the result: the key 'versions' is required");
  if (auto difference = CompareTask(stored, *stored.versions, task)) return *difference;
  const Agent& agent = AgentOf(stored, registry);
  const Job job(agent, task, SettingsOf(stored, agent));
  if (job.settings.seed >= kFirstTuningSeed && !job.settings.test_seed)
    return {.verdict = Verdict::kDiffers,
            .key = "seed",
            .message = "its seed is one of those kept for tuning"};

  const Result found = Execute(job, {}).result;
  const std::optional<std::string> origin = ForeignOrigin(stored, *stored.versions, job.agent);
  const auto difference = FirstDifference(stored, found, origin.has_value());
  if (!difference) {
    if (stored.label == stored.agent) return {.verdict = Verdict::kVerified};
    return {.verdict = Verdict::kVerified,
            .message = fmt::format("'{}' is the agent {}", stored.label, stored.agent)};
  }
  Verification verification = Differs(*difference);
  if (origin && stored.score && found.score && stored.track == found.track &&
      IsConsistent(job, *found.score, *stored.score)) {
    verification.verdict = Verdict::kConsistent;
    verification.message += fmt::format(
        ". It is from {}, and its score is statistically consistent with five runs here", *origin);
  }
  return verification;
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

const char* VerdictName(Verification::Verdict verdict) {
  constexpr std::array kNames = {"verified", "consistent", "differs", "unchecked"};
  return kNames.at(static_cast<size_t>(verdict));
}

void Verify(const std::vector<std::string>& paths, const Registry& registry, const Catalog& catalog,
            const VerifySettings& settings, const std::function<void(const Verification&)>& take) {
  const std::vector<Claim> claims = ReadClaims(paths, settings);
  std::map<std::string, Task> given;
  for (const std::string& name : settings.tasks) {
    for (const Task& task : catalog.Select(name).tasks) given[task.name] = task;
  }
  const auto check = [&](size_t i) {
    const Result stored = ReadResult(Node::Parse(claims[i].line, "the result"));
    if (stored.status == Status::kInterrupted)
      throw InputError("it was interrupted, so it cannot be repeated");
    const auto task = given.find(stored.task);
    const Verification done = Rerun(stored, registry,
                                    task != given.end() && TaskAddress(stored) == stored.task
                                        ? task->second
                                        : FindTask(stored, claims[i].file, catalog));
    return Dump(Json::array({done.verdict, done.key, done.message}));
  };
  ForEachIsolated(claims.size(), settings.limits, check, [&](const Processes::Outcome& outcome) {
    const Json said = outcome.answer.empty()
                          ? Json::array({Verdict::kUnchecked, "", outcome.failure})
                          : Node::Parse(outcome.answer, "an answer").json();
    take({.origin = claims[outcome.id].origin,
          .verdict = said[0],
          .key = said[1],
          .message = said[2]});
  });
}

}  // namespace rollmark
