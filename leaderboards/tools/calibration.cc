#include "rollmark/leaderboards/tools/calibration.h"

#include <algorithm>
#include <array>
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

/// Of every family, those that find the lowest costs.
constexpr std::array kUsualAgents = {"value-iteration",
                                     "q-learning",
                                     "lqg",
                                     "ilqc",
                                     "sqp",
                                     "general-path-integral",
                                     "pi2",
                                     "ars",
                                     "cma-es",
                                     "ppo",
                                     "sac",
                                     "mppi",
                                     "cem",
                                     "ilqc-mpc"};
/// A long run has so many times the budget, or the plan_budget if it is a planner's.
constexpr int kLongRun = 4;
constexpr int kLongRunsOfPolicies = 2;
/// Planners are slow, so they meet on so many episodes, and only the winner plays them all.
constexpr int kHeatEpisodes = 8;
/// So many of each planner's trajectories are polished, to serve the other episodes too.
constexpr int kPlannedEpisodes = 2;

struct Proposal {
  std::string origin;
  Player player;
  double cost = kInfinity;  ///< Of a planner in its heat, and of any other on the test set.
  const Entry* entry = nullptr;
};

Task WithLongPlans(Task task) {
  task.world.problem.plan_budget *= kLongRun;
  return task;
}

class Search {
 public:
  Search(const Task& task, const CalibrationSettings& settings)
      : task_(task),
        long_task_(WithLongPlans(task)),
        problem_(task.problem()),
        settings_(settings),
        budget_(settings.budget > 0 ? settings.budget : task.budget),
        long_budget_(std::min(budget_, kLargestBudget / kLongRun) * kLongRun),
        simulator_(task.world),
        model_(task.world, EngineFor(task, settings.engine).engine),
        long_model_(long_task_.world, model_.engine()),
        set_(TestSet(task)) {}

  void Propose(const Entry& entry, bool long_run = false) {
    const bool plans = entry.agent->track == Track::kPlanning;
    const bool long_plans = long_run && plans;
    const std::string origin = (long_run ? "a long run of " : "") + entry.label;
    const Result result = Run(*entry.agent, long_plans ? long_task_ : task_,
                              {.budget = long_run && !plans ? long_budget_ : budget_,
                               .options = entry.OptionsFor(task_.name),
                               .train_only = true,
                               .engine = model_.engine()});
    if (!result.policy) {
      Tell(fmt::format("{}: {}", origin, result.reason));
      return;
    }
    const Player player{
        .policy = result.policy, .plans = plans, .model = long_plans ? &long_model_ : &model_};
    const double cost = Cost(origin, player, plans ? kHeatEpisodes : set_.count);
    (plans ? planners_ : policies_).push_back({origin, player, cost, &entry});
  }

  /// Gives the best policies and the best planner a long run each.
  void RunTheBestLonger() {
    std::vector<const Entry*> entries;
    for (const auto& [proposals, count] :
         {std::pair(&policies_, kLongRunsOfPolicies), std::pair(&planners_, 1)}) {
      std::ranges::stable_sort(*proposals, {}, &Proposal::cost);
      for (int i = 0; i < count && i < std::ssize(*proposals); ++i)
        entries.push_back((*proposals)[i].entry);
    }
    for (const Entry* entry : entries) Propose(*entry, /*long_run=*/true);
  }

  void BestPolicy(Anchors& anchors) {
    for (Proposal finalist : Finalists()) {
      if (finalist.player.plans && set_.count > kHeatEpisodes)
        finalist.cost = Cost(finalist.origin, finalist.player, set_.count);
      if (finalist.cost >= anchors.best_cost) continue;
      anchors.best_cost = finalist.cost;
      anchors.source =
          (problem_.finite ? "exact, by " : "the best policy found, by ") + finalist.origin;
    }
  }

  void BestTrajectories(Anchors& anchors) {
    for (const Proposal& planner : planners_) {
      for (int i = 0; i < std::min(set_.count, kPlannedEpisodes); ++i) {
        const Plan plan =
            Polish(Play(simulator_, planner.player, set_, i, problem_.horizon).episode, budget_);
        Tell(fmt::format("{}, polished: cost {:.8g} on episode {}", planner.origin,
                         plan.trajectory.cost, i));
        if (plan.trajectory.diverged()) continue;
        policies_.push_back(
            {.origin = planner.origin, .player = {.policy = plan.ToPolicy(problem_.space)}});
      }
    }
    const std::vector<Proposal> finalists = Finalists();
    double total = 0;
    std::set<std::string> origins;
    for (int i = 0; i < set_.count; ++i) {
      const auto [cost, origin] = BestTrajectory(finalists, i);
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
  /// On the first `episodes` of the test set.
  double Cost(const std::string& origin, const Player& player, int episodes) {
    const EpisodeSet first{.random = set_.random, .count = std::min(episodes, set_.count)};
    const double cost = Evaluate(simulator_, player, first).cost;
    Tell(fmt::format("{}: cost {:.8g}{}", origin, cost,
                     first.count < set_.count ? fmt::format(" on {} episodes", first.count) : ""));
    return cost;
  }

  /// All policies, and the winner of the planners' heat with its long run.
  std::vector<Proposal> Finalists() const {
    std::vector<Proposal> finalists = policies_;
    for (const Proposal& planner : planners_) {
      if (planner.entry == planners_.front().entry) finalists.push_back(planner);
    }
    return finalists;
  }

  /// Polishes the two cheapest proposals for one episode.
  std::pair<double, std::string> BestTrajectory(const std::vector<Proposal>& proposals,
                                                int episode) {
    std::vector<std::pair<Episode, std::string>> tries;
    tries.reserve(proposals.size());
    for (const auto& [origin, player, cost, entry] : proposals) {
      tries.emplace_back(Play(simulator_, player, set_, episode, problem_.horizon).episode, origin);
    }
    std::stable_sort(tries.begin(), tries.end(),
                     [](const auto& a, const auto& b) { return a.first.cost < b.first.cost; });
    tries.resize(std::min<size_t>(tries.size(), 2));
    std::pair<double, std::string> best = {kInfinity, "nothing"};
    for (const auto& [guess, origin] : tries) {
      best = std::min(
          best, {Polish(guess, long_budget_ / std::min(set_.count, 5)).trajectory.cost, origin});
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
  Task long_task_;
  const Problem& problem_;
  const CalibrationSettings& settings_;
  int64_t budget_, long_budget_;
  Simulator simulator_, model_, long_model_;
  EpisodeSet set_;
  std::vector<Proposal> policies_, planners_;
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
  if (complete.agents.empty()) complete.agents = {kUsualAgents.begin(), kUsualAgents.end()};
  if (problem.finite) {
    complete.agents = {"policy-iteration"};
    complete.budget = kLargestBudget;
  }
  std::vector<Entry> entries;
  entries.reserve(complete.agents.size());
  for (const std::string& name : complete.agents) entries.push_back(FindEntry(registry, name));
  Search search(task, complete);
  for (const Entry& entry : entries) search.Propose(entry);
  if (!problem.finite) search.RunTheBestLonger();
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
