#include "rollmark/leaderboards/tools/calibration.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "rollmark/agents/trajectory/ilqc_solver.h"
#include "rollmark/agents/trajectory/sqp.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/run/entry.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

constexpr int kPlannedEpisodes =
    2;  // A planner is slow, and its trajectories serve the others too.

struct Proposal {
  std::string origin;
  Player player;
};

class Search {
 public:
  Search(const Task& task, const CalibrationSettings& settings)
      : task_(task),
        problem_(task.problem()),
        settings_(settings),
        budget_(settings.budget > 0 ? settings.budget : task.budget),
        simulator_(task.world),
        model_(task.world, EngineFor(task, settings.engine).engine),
        set_(TestSet(task)) {}

  void Propose(const Entry& entry) {
    const Result result = Run(*entry.agent, task_,
                              {.budget = budget_,
                               .options = entry.OptionsFor(task_.name),
                               .train_only = true,
                               .engine = model_.engine()});
    Tell(fmt::format("{}: {}", entry.label, result.policy ? "has a policy" : result.reason));
    if (!result.policy) return;
    proposals_.push_back({.origin = entry.label,
                          .player = {.policy = result.policy,
                                     .plans = entry.agent->track == Track::kPlanning,
                                     .model = &model_}});
  }

  void BestPolicy(Anchors& anchors) {
    for (const auto& [origin, player] : proposals_) {
      const double cost = Evaluate(simulator_, player, set_).cost;
      Tell(fmt::format("{}: cost {:.8g}", origin, cost));
      if (cost >= anchors.best_cost) continue;
      anchors.best_cost = cost;
      anchors.source =
          problem_.finite ? "exact, by " + origin : "the best policy found, by " + origin;
    }
  }

  void BestTrajectories(Anchors& anchors) {
    for (const Proposal& proposal : std::vector(proposals_)) {
      for (int i = 0; i < std::min(set_.count, kPlannedEpisodes) && proposal.player.plans; ++i) {
        const Plan plan =
            Polish(Play(simulator_, proposal.player, set_, i, problem_.horizon).episode, budget_);
        Tell(fmt::format("{}, polished: cost {:.8g} on episode {}", proposal.origin,
                         plan.trajectory.cost, i));
        if (plan.trajectory.diverged()) continue;
        proposals_.push_back(
            {.origin = proposal.origin, .player = {.policy = plan.ToPolicy(problem_.space)}});
      }
    }
    std::erase_if(proposals_, [](const Proposal& proposal) { return proposal.player.plans; });

    double total = 0;
    std::set<std::string> origins;
    for (int i = 0; i < set_.count; ++i) {
      const auto [cost, origin] = BestTrajectory(i);
      Tell(fmt::format("episode {}: cost {:.8g}, from {}", i, cost, origin));
      total += cost;
      origins.insert(origin);
    }
    anchors.best_cost = total / set_.count;
    anchors.source = "the best trajectory found for each episode, by ILQC from " +
                     Join({origins.begin(), origins.end()});
  }

  void Tell(const std::string& news) const {
    if (settings_.tell) settings_.tell(news);
  }

 private:
  /// Polishes the two cheapest proposals for one episode.
  std::pair<double, std::string> BestTrajectory(int episode) {
    std::vector<std::pair<Episode, std::string>> tries;
    tries.reserve(proposals_.size());
    for (const auto& [origin, player] : proposals_) {
      tries.emplace_back(Play(simulator_, player, set_, episode, problem_.horizon).episode, origin);
    }
    std::stable_sort(tries.begin(), tries.end(),
                     [](const auto& a, const auto& b) { return a.first.cost < b.first.cost; });
    tries.resize(std::min<size_t>(tries.size(), 2));
    std::pair<double, std::string> best = {kInfinity, "nothing"};
    for (const auto& [guess, origin] : tries) {
      best = std::min(best,
                      {Polish(guess, budget_ / std::min(set_.count, 5)).trajectory.cost, origin});
    }
    return best;
  }

  Plan Polish(const Episode& guess, int64_t budget) {
    Plan plan = Optimise(guess, budget);
    if (model_.engine() == Engine::kMujoco || plan.trajectory.diverged()) return plan;
    Meter meter(problem_.horizon);
    plan.trajectory =
        System(simulator_, meter, Random())
            .Rollout(plan.ToPolicy(problem_.space), {.x = guess.states.col(0)}, problem_.horizon);
    return plan;
  }

  Plan Optimise(const Episode& guess, int64_t budget) {
    Meter meter(2 * budget);
    System system(model_, meter, Random());
    Plan plan =
        SolveIlqc(system, guess, problem_.horizon, {.tolerance = 1e-8, .reserve = budget}).plan;
    const std::vector<Term>& terms = task_.world.objective.terms();
    if (plan.trajectory.diverged() ||
        std::none_of(terms.begin(), terms.end(),
                     [](const Term& term) { return term.norm == Norm::kConstraint; })) {
      return plan;
    }
    Plan constrained = SolveSqp(system, plan.trajectory, {.iterations = 30}).plan;
    return constrained.trajectory.cost < plan.trajectory.cost ? constrained : plan;
  }

  const Task& task_;
  const Problem& problem_;
  const CalibrationSettings& settings_;
  int64_t budget_;
  Simulator simulator_, model_;
  EpisodeSet set_;
  std::vector<Proposal> proposals_;
};

}  // namespace

Anchors Calibrate(const Registry& registry, const Task& task, const CalibrationSettings& settings) {
  const Problem& problem = task.problem();
  Anchors anchors{.null_cost = NullCost(task), .best_cost = kInfinity, .hash = task.problem_hash};
  if (!std::isfinite(anchors.null_cost)) {
    throw std::runtime_error(
        "doing nothing has no finite cost on this task; `rollmark check` may tell why");
  }
  CalibrationSettings complete = settings;
  if (complete.agents.empty())
    complete.agents = {"value-iteration", "mppi", "cem", "lqg", "ilqc", "sqp"};
  if (problem.finite) {
    complete.agents = {"policy-iteration"};
    complete.budget = kLargestBudget;
  }
  for (const std::string& name : complete.agents) FindEntry(registry, name);
  Search search(task, complete);
  for (const std::string& name : complete.agents) search.Propose(FindEntry(registry, name));
  if (problem.finite || problem.pushed || problem.has_control_noise() ||
      problem.has_measurement_noise()) {
    search.BestPolicy(anchors);
  } else {
    search.BestTrajectories(anchors);
  }
  if (task.anchors && !anchors.hash.empty() && task.anchors->hash == anchors.hash &&
      task.anchors->best_cost < anchors.best_cost) {
    search.Tell(fmt::format("{:.8g} is no better than the best cost known, which stays",
                            anchors.best_cost));
    anchors.best_cost = task.anchors->best_cost;
    anchors.source = task.anchors->source;
  }
  if (anchors.best_cost >= anchors.null_cost || (anchors.best_cost <= 0 && !problem.rewards)) {
    throw std::runtime_error(fmt::format(
        "doing nothing costs {:.8g} and the best found {:.8g}, so there is no scale for scores",
        anchors.null_cost, anchors.best_cost));
  }
  return anchors;
}

void WarnOfStaleAnchors(const Task& task) {
  if (!task.has_stale_anchors()) return;
  fmt::print(stderr,
             "'{}' or its model has changed since its anchors were found, so its scores may be "
             "wrong. Run `rollmark calibrate` on it.\n",
             task.name);
}

}  // namespace rollmark
