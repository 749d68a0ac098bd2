#include "rollmark/leaderboards/run/evaluation.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/system.h"
#include "rollmark/framework/util/hash.h"

namespace rollmark {
namespace {

// A point of a learning curve takes about so many steps, but at least so many episodes.
constexpr int kCurveSteps = 2000;
constexpr int kLeastCurveEpisodes = 5;

/// Times each action of a policy, and gives a planner the System on a meter of its own.
class Supervised final : public Policy {
 public:
  Supervised(Simulator& simulator, const Player& player, Playback& playback)
      : simulator_(player.model != nullptr ? *player.model : simulator),
        player_(player),
        playback_(playback) {}

  int memory_size() const override { return player_.policy->memory_size(); }

  void Act(const Moment& now, VectorOut u) const override {
    const auto start = std::chrono::steady_clock::now();
    if (player_.plans) {
      Meter meter(simulator_.world().problem.plan_budget);
      System system(simulator_, meter, now.random.Fork(now.step));
      Moment with_system = now;
      with_system.system = &system;
      player_.policy->Act(with_system, u);
      playback_.plan_steps += meter.spent();
    } else {
      player_.policy->Act(now, u);
    }
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    playback_.action_seconds.push_back(taken.count());
  }

 private:
  Simulator& simulator_;
  const Player& player_;
  Playback& playback_;
};

template <typename Dense>
void AddTo(Hash& hash, const Dense& values) {
  hash.AddBytes(values.data(), values.size() * sizeof(double));
}

/// Replaces an episode's trajectory, which can be large, by its hash.
uint64_t Condense(Playback& playback) {
  Hash hash;
  AddTo(hash, playback.audit.states);
  AddTo(hash, playback.episode.controls);
  AddTo(hash, playback.episode.costs);
  hash.AddBytes(&playback.episode.cost, sizeof(double));
  playback.audit.residuals = playback.audit.states = playback.episode.states =
      playback.episode.observations = playback.episode.controls = Matrix();
  return hash.value();
}

double Quantile(std::vector<double>& values, double share) {
  if (values.empty()) return 0;
  const auto nth = values.begin() + std::lrint(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

Evaluation Summarise(const Objective& objective, const std::vector<Playback>& playbacks) {
  const auto count = static_cast<double>(playbacks.size());
  const std::vector<Term>& terms = objective.terms();
  Evaluation evaluation{.cost = 0};
  Vector term_costs = Vector::Zero(std::ssize(terms));
  Vector violations = term_costs;
  std::vector<double> seconds;
  for (size_t i = 0; i < playbacks.size(); ++i) {
    const auto& [episode, audit, plan_steps, action_seconds, measures, succeeded] = playbacks[i];
    evaluation.episode_costs.push_back(episode.cost);
    if (episode.diverged() && evaluation.divergence.empty()) {
      evaluation.divergence = fmt::format("test episode {}, {}", i, episode.reason);
    }
    evaluation.cost += episode.cost;
    evaluation.terminated += episode.ending == Ending::kTerminated ? 1 : 0;
    evaluation.plan_steps += static_cast<double>(plan_steps);
    term_costs += audit.term_costs;
    violations = violations.cwiseMax(audit.violations);
    seconds.insert(seconds.end(), action_seconds.begin(), action_seconds.end());
  }
  evaluation.cost /= count;
  evaluation.terminated /= count;
  evaluation.plan_steps /= count;
  evaluation.median_action_seconds = Quantile(seconds, 0.5);
  evaluation.p99_action_seconds = Quantile(seconds, 0.99);
  if (!evaluation.divergence.empty()) return evaluation;

  term_costs /= count;
  for (Index t = 0; t < term_costs.size(); ++t) {
    const Term& term = terms[t];
    if (term.norm == Norm::kTermination) continue;
    evaluation.cost_by_term.emplace_back(term.name, term_costs[t]);
    if (term.norm == Norm::kConstraint)
      evaluation.violations.emplace_back(term.name, violations[t]);
  }
  if (objective.failure_cost() > 0) {
    const double failure = evaluation.terminated > 0 ? evaluation.cost - term_costs.sum() : 0;
    evaluation.cost_by_term.emplace_back("failure", failure);
  }
  return evaluation;
}

void Judge(const World& world, const std::vector<Condition>& conditions, Playback& playback) {
  const Episode& episode = playback.episode;
  SuccessTally tally(conditions, world.problem.horizon);
  for (int k = 0; k < episode.steps; ++k) tally.Add(k, playback.audit.residuals.col(k));
  if (episode.ending == Ending::kTruncated || episode.ending == Ending::kTerminated)
    tally.Add(world.problem.horizon, playback.audit.residuals.col(episode.steps));
  playback.measures = tally.Measures();
  playback.succeeded = episode.ending == Ending::kTruncated && tally.AllMet();
}

void SummariseSuccess(const std::vector<Condition>& conditions,
                      const std::vector<Playback>& playbacks, Evaluation& evaluation) {
  const auto successes = std::count_if(playbacks.begin(), playbacks.end(),
                                       [](const Playback& playback) { return playback.succeeded; });
  evaluation.success = static_cast<double>(successes) / static_cast<double>(playbacks.size());
  for (Index c = 0; c < std::ssize(conditions); ++c) {
    double sum = 0;
    int count = 0;
    for (const Playback& playback : playbacks) {
      if (std::isnan(playback.measures[c])) continue;
      sum += playback.measures[c];
      ++count;
    }
    if (count > 0) evaluation.conditions.emplace_back(conditions[c].name, sum / count);
  }
}

/// Asks the policy for its action in every state, and evaluates that table exactly.
Evaluation EvaluateExactly(Simulator& simulator, const Player& player) {
  const FiniteMdp& mdp = *simulator.world().table;
  Playback timings;
  const Supervised policy(simulator, player, timings);
  Random random = Random(player.seed).Fork("acting");
  std::vector<int> actions(mdp.states);
  Vector x(1);
  Vector u(1);
  Vector memory;
  for (int state = 0; state < mdp.states; ++state) {
    x[0] = state;
    memory.setZero(policy.memory_size());
    policy.Act({.step = 0, .state = x, .observation = x, .memory = memory, .random = random}, u);
    if (!u.allFinite()) return {.divergence = "the policy gave an action that is not finite"};
    simulator.world().problem.Clamp(u);
    actions[state] = static_cast<int>(std::lrint(u[0]));
  }
  const double cost = -ExpectedReturn(mdp, DeterministicPolicy(actions, mdp.actions));
  Evaluation evaluation{
      .median_action_seconds = Quantile(timings.action_seconds, 0.5),
      .p99_action_seconds = Quantile(timings.action_seconds, 0.99),
      .digest = Hash().AddBytes(actions.data(), actions.size() * sizeof(int)).Hex()};
  if (std::isnan(cost)) {
    evaluation.divergence = "the undiscounted return has no limit: the policy's episodes never end";
  } else {
    evaluation.cost = cost;
    evaluation.cost_by_term = {{"reward", cost}};
  }
  return evaluation;
}

Random TaskStream(const Task& task, std::string_view purpose) {
  return Random().Fork(purpose).Fork(task.name).Fork(task.version);
}

}  // namespace

EpisodeSet TestSet(const Task& task, std::optional<uint64_t> test_seed) {
  return {
      .random = test_seed ? TaskStream(task, "retest").Fork(*test_seed) : TaskStream(task, "test"),
      .count = task.episodes};
}

EpisodeSet CurveSet(const Task& task) {
  const int count = std::max(kLeastCurveEpisodes, kCurveSteps / task.problem().horizon);
  return {.random = TaskStream(task, "curve"), .count = std::min(task.episodes, count)};
}

Playback Play(Simulator& simulator, const Player& player, const EpisodeSet& set, int index,
              int steps, const std::optional<Vector>& start) {
  const Simulator::Lease worker = simulator.Borrow();
  Cursor cursor;
  if (start) {
    worker->BeginAt(*start, set.random.Fork(index), cursor);
  } else {
    worker->Begin(set.random.Fork(index), cursor);
  }
  cursor.policy_random = Random(player.seed).Fork("acting").Fork(index);
  Playback playback;
  playback.action_seconds.reserve(steps);
  playback.episode = worker->Play(Supervised(simulator, player, playback), steps, /*record=*/true,
                                  cursor, &playback.audit);
  if (const auto& success = simulator.world().success) Judge(simulator.world(), *success, playback);
  return playback;
}

Evaluation Evaluate(Simulator& simulator, const Player& player, const EpisodeSet& set) {
  const World& world = simulator.world();
  if (world.table) return EvaluateExactly(simulator, player);
  std::vector<Playback> playbacks(set.count);
  std::vector<uint64_t> hashes(set.count);
  const auto play = [&](int64_t i) {
    playbacks[i] = Play(simulator, player, set, static_cast<int>(i), world.problem.horizon);
    hashes[i] = Condense(playbacks[i]);
  };
  ParallelFor(set.count, play, player.plays_alone() ? set.count : 1);
  Evaluation evaluation = Summarise(world.objective, playbacks);
  if (world.success) SummariseSuccess(*world.success, playbacks, evaluation);
  evaluation.digest = Hash().AddBytes(hashes.data(), hashes.size() * sizeof(uint64_t)).Hex();
  return evaluation;
}

std::optional<double> ScoreError(const Task& task, const std::vector<double>& episode_costs) {
  const Index count = std::ssize(episode_costs);
  const Vector costs = Eigen::Map<const Vector>(episode_costs.data(), count);
  if (!task.anchors || count < 2 || !costs.allFinite()) return std::nullopt;
  const double mean = costs.mean();
  const double error =
      std::sqrt((costs.array() - mean).square().sum() / static_cast<double>(count * (count - 1)));
  return std::abs(task.Score(mean - error).value() - task.Score(mean + error).value()) / 2;
}

double NullCost(const Task& task) {
  if (const auto& mdp = task.world.table) {
    return -ExpectedReturn(*mdp, Matrix::Constant(mdp->actions, mdp->states, 1.0 / mdp->actions));
  }
  Simulator simulator(task.world);
  const Player hold{.policy = std::make_shared<OpenLoopPolicy>(task.problem().start_control)};
  return Evaluate(simulator, hold, TestSet(task)).cost;
}

}  // namespace rollmark
