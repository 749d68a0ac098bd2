#include "rollmark/leaderboards/tools/episode_check.h"

#include <algorithm>
#include <cmath>

#include "rollmark/agents/policies/audition.h"
#include "rollmark/envs/internal/variation.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/diagnosis/stability.h"

namespace rollmark {
namespace {

constexpr int kIdleEpisodes = 20;
/// So many widths from its target, a saturating norm has under a thousandth of its steepest slope.
constexpr double kFlatBeyond = 3;

constexpr int kLeastTestEpisodes = 20;
/// Three times this is 0.15, by which another test set should not move a score.
constexpr double kLargestScoreError = 0.05;
/// A spread that is measured on fewer episodes is too unsure itself.
constexpr int kSpreadEpisodes = 100;
/// A policy that fails in every episode has a steady score, however few the episodes are.
constexpr double kLeastTellingScore = 0.25;

bool Saturates(const Term& term) { return term.norm == Norm::kSaturating; }

Finding CommandsInSight(const Task& task) {
  if (task.hidden_commands.empty())
    return {"commands", Finding::Verdict::kOk, "a learner observes all that the cost follows"};
  return {"commands", Finding::Verdict::kProblem,
          fmt::format("the cost follows {}, which no learner can see; add the residual `command` "
                      "to the `observation`",
                      Join(task.hidden_commands))};
}

Finding SuccessIsEarned(const std::vector<Playback>& idle) {
  const auto count =
      std::count_if(idle.begin(), idle.end(), [](const Playback& each) { return each.succeeded; });
  const std::string share =
      fmt::format("doing nothing succeeds in {} of {} episodes", count, idle.size());
  if (count < std::ssize(idle)) return {"success", Finding::Verdict::kOk, share};
  return {"success", Finding::Verdict::kProblem,
          share + "; tighten the conditions, or disturb the robot"};
}

/// The lightest robot with the strongest motors is the hardest to integrate.
Finding ExtremesAreStable(Task task) {
  auto& [low, high] = task.world.variation;
  const Index masses = FrictionFactor(*task.robot.model);
  high.head(masses) = low.head(masses);
  low = high;
  const std::string divergence = ProbeStability(task).divergence;
  const std::string extreme =
      "with the least masses, and the most friction and strength, the simulation";
  if (divergence.empty()) return {"randomize", Finding::Verdict::kOk, extreme + " holds"};
  return {"randomize", Finding::Verdict::kProblem,
          fmt::format("{} diverges ({}); narrow the ranges, or set a smaller `timestep`", extreme,
                      divergence)};
}

Finding SlopesAreFelt(const Task& task, const std::vector<Playback>& idle) {
  std::vector<std::string> flat;
  Index first = 0;
  for (const Term& term : task.world.objective.terms()) {
    const auto is_far = [&](const Playback& each) {
      const auto residuals = each.audit.residuals.block(first, 0, term.size, each.episode.steps);
      return (residuals.array().abs() > kFlatBeyond * term.smoothing).rowwise().all().any();
    };
    if (Saturates(term) && 2 * std::count_if(idle.begin(), idle.end(), is_far) > std::ssize(idle))
      flat.push_back(term.name);
    first += term.size;
  }
  if (flat.empty())
    return {"saturation", Finding::Verdict::kOk,
            "the saturating terms have a slope where the robot starts"};
  if (task.problem().has_guide)
    return {"saturation", Finding::Verdict::kOk, "where terms are flat, the task has a guide"};
  return {"saturation", Finding::Verdict::kNote,
          fmt::format("these are flat where the robot starts, so nothing leads to their targets: "
                      "{}. Raise their `width`, or add a term with another norm",
                      Join(flat))};
}

bool AnySaturates(const Task& task) {
  const std::vector<Term>& terms = task.world.objective.terms();
  return std::any_of(terms.begin(), terms.end(), Saturates);
}

}  // namespace

std::vector<Playback> IdleEpisodes(const Task& task) {
  if (task.commands.empty() && !task.world.success && !AnySaturates(task)) return {};
  Simulator simulator(task.world);
  const Player hold{.policy = NullPolicy(task.problem())};
  std::vector<Playback> idle(std::min(task.episodes, kIdleEpisodes));
  ParallelFor(std::ssize(idle), [&](int64_t i) {
    idle[i] = Play(simulator, hold, TestSet(task), static_cast<int>(i), task.problem().horizon);
  });
  return idle;
}

std::vector<Finding> CheckEpisodes(const Task& task, const std::vector<Playback>& idle) {
  std::vector<Finding> findings;
  if (!task.commands.empty()) findings.push_back(CommandsInSight(task));
  if (task.world.success) findings.push_back(SuccessIsEarned(idle));
  if (task.robot.varies) findings.push_back(ExtremesAreStable(task));
  if (AnySaturates(task)) findings.push_back(SlopesAreFelt(task, idle));
  return findings;
}

Finding CheckTestSet(const Task& task, const PolicyPtr& policy) {
  Simulator simulator(task.world);
  const int count = std::max(task.episodes, kSpreadEpisodes);
  const Evaluation tried =
      Evaluate(simulator, {.policy = policy}, {.random = TestSet(task).random, .count = count});
  Task scored = task;
  if (!task.anchors) {
    const double null_cost = NullCost(task);
    if (tried.cost < null_cost) scored.anchors = {.null_cost = null_cost, .best_cost = tried.cost};
  }
  const double spread = ScoreError(scored, tried.episode_costs).value_or(0) * std::sqrt(count);
  const double needed =
      std::max<double>(kLeastTestEpisodes, std::ceil(Square(spread / kLargestScoreError)));
  const std::string error =
      fmt::format("an optimised policy's score has a standard error of {:.2g}",
                  spread / std::sqrt(task.episodes));
  const double score = scored.Score(tried.cost).value_or(0);
  if (task.episodes >= needed && score < kLeastTellingScore) {
    return {"episodes", Finding::Verdict::kNote,
            fmt::format("an optimised policy scores only {:.2f}, which cannot show whether {} test "
                        "episodes are enough; your best agent's `score_error` should be under {}",
                        score, task.episodes, kLargestScoreError)};
  }
  if (task.episodes >= needed)
    return {"episodes", Finding::Verdict::kOk, fmt::format("over {}, {}", task.episodes, error)};
  return {"episodes", Finding::Verdict::kNote,
          fmt::format(
              "{} test episodes are too few{}; raise `episodes` to at least {:.0f}", task.episodes,
              needed > kLeastTestEpisodes ? ": " + error : " to show rare failures", needed)};
}

}  // namespace rollmark
