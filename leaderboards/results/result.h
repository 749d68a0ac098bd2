// All that is known of one run. result_file.h reads and writes it, and docs/concepts.md lists its
// keys.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "rollmark/framework/internal/engine_choice.h"
#include "rollmark/framework/options.h"
#include "rollmark/framework/policy.h"
#include "rollmark/framework/util/json_file.h"

namespace rollmark {

/// Seeds stay exact in any JSON reader.
inline constexpr int64_t kLargestSeed = int64_t{1} << 53U;

/// Others need not cut their scores off at 0 and 2, but sums of them have to stay finite.
inline constexpr double kLargestScore = 1e15;

enum class Status : uint8_t {
  kOk,
  kDiverged,
  kFailed,
  kNotApplicable,
  kInterrupted,  ///< By the user. It counts nowhere, and a batch runs it again.
  kUnstated,     ///< In a result that someone else wrote.
};

const char* StatusName(Status status);
/// In the order of Status, without kUnstated.
std::vector<std::string> StatusNames();
inline bool WentWrong(Status status) {
  return status == Status::kFailed || status == Status::kDiverged;
}

/// A whole number in our results. Those of others may have a name in its place, or nothing.
using Tag = std::variant<std::monostate, int64_t, std::string>;
/// Empty for nothing.
std::string TagText(const Tag& tag);

/// A policy's cost on a set of episodes.
struct Evaluation {
  using Named = std::vector<std::pair<std::string, double>>;

  double cost = kInfinity;  ///< The mean over the episodes; infinite if one diverged.
  std::string divergence;   ///< Why, if one did.
  Named cost_by_term;
  Named violations;       ///< The largest of each constraint.
  double terminated = 0;  ///< The share of episodes that ended early.
  double plan_steps = 0;  ///< Per episode.
  double median_action_seconds = 0;
  double p99_action_seconds = 0;
  std::string digest;                 ///< A hash of every state, control and cost.
  std::vector<double> episode_costs;  ///< Empty on a finite MDP, whose cost is exact.
  std::optional<double> success;      ///< The share of episodes, if the task says what that is.
  Named conditions;  ///< The mean measure of each condition of success, where it was measured.
};

/// The policy that was current at some point of training, judged on the curve's episodes.
struct CurvePoint {
  int64_t steps = 0;
  double seconds = 0;
  double cost = 0;
  std::optional<double> score;
};

struct Robustness {
  struct Curve {
    std::string axis, unit;
    std::vector<double> levels;
    std::vector<double> scores;  ///< Per level.
  };

  std::vector<Curve> curves;
  double score = 0;                    ///< The mean of the curves' means.
  std::optional<std::string> failure;  ///< Why the sweep did not end, if so.
  /// Whether `model_error` varied something that it left alone in release 0.1.
  bool thorough = false;
};

/// In one that someone else wrote, all but `agent`, `task` and `seed` may be empty.
struct Result {
  using Values = std::map<std::string, Value>;

  // The job.
  std::string agent, label, track, task;
  int64_t agent_revision = 1;
  Tag seed, budget, test_seed;
  int64_t episodes = 0;
  double control_period = 0;
  bool rewards = false;                   ///< Whether the cost is minus a return.
  std::optional<Values> changed_options;  ///< Those that differ from their defaults.
  int64_t tuning_trials = 0;
  std::string task_file, plugin;
  Engine engine = Engine::kMujoco;  ///< With which it trained and planned.

  // What came of it.
  Status status = Status::kOk;
  std::string reason;
  std::optional<double> score;
  std::optional<double> score_error;  ///< Its standard error over the test episodes.
  Evaluation evaluation;
  int64_t steps = 0;
  double seconds = 0;         ///< Of training alone.
  double fallback_share = 0;  ///< Of the SIMD engine's steps, those for which it needed MuJoCo.
  bool guided = false;        ///< Whether the agent followed the task's guide.
  bool unmetered = false;     ///< Whether it used dynamics that are not among its steps.
  bool abridged = false;      ///< Whether its file has left out the curves and other details.
  Values options;             ///< With what the agent derived.
  Values report;
  std::vector<CurvePoint> curve;
  std::optional<Robustness> robustness;
  PolicyPtr policy;  ///< Only in the process that trained it: it has a file of its own.

  // What it takes to repeat it.
  struct Versions {
    Tag task;
    std::string engine, rollmark;
  };
  struct Hashes {
    std::string task, model, agent;
  };
  struct Machine {
    std::string processor;
    int64_t threads = 0;
    std::string compiler;
  };
  std::optional<Versions> versions;
  Hashes hashes;
  Machine machine;

  /// What it was read from, if it was. The writer takes from here all that has no member above.
  std::optional<Node> source;
};

/// "score 0.912", "failed: why" or the like.
std::string OutcomeText(const Result& result);

}  // namespace rollmark
