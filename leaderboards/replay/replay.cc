#include "rollmark/leaderboards/replay/replay.h"

#include <algorithm>
#include <list>
#include <map>
#include <nlohmann/json.hpp>

#include "rollmark/envs/render/scene.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/replay/take.h"
#include "rollmark/leaderboards/report/html.h"
#include "rollmark/leaderboards/tools/recall.h"

namespace rollmark {
namespace {

/// A result whose policy plays test episodes, each at most once.
class Performer {
 public:
  explicit Performer(Recalled recalled)
      : recalled_(std::move(recalled)),
        simulator_(task().world),
        set_(TestSet(task(), TestSeedOf(recalled_.result))),
        player_{.policy = recalled_.policy,
                .plans = recalled_.stored.plans,
                .seed = recalled_.stored.seed} {
    if (!player_.plans) return;
    player_.model =
        &model_.emplace(task().world, EngineFor(task(), recalled_.stored.engine).engine);
  }

  const Task& task() const { return recalled_.task; }
  const Result& result() const { return recalled_.result; }

  struct Take {
    std::string packed;
    double cost;
    int64_t plan_steps;
  };
  const Take& TakeOf(int episode) {
    if (!takes_.contains(episode)) {
      const Playback played = Play(simulator_, player_, set_, episode, task().problem().horizon);
      takes_[episode] = {Packed(TakeJson(task(), played)), played.episode.cost, played.plan_steps};
    }
    return takes_[episode];
  }

  /// The result has the costs of all episodes, unless it is old. They are believed if episode
  /// `probe` still costs what they say; otherwise all are played.
  Json Summary(int probe) {
    std::vector<double> costs = result().evaluation.episode_costs;
    bool repeats = std::ssize(costs) == set_.count && costs[probe] == TakeOf(probe).cost;
    if (!repeats) {
      const Evaluation now = Evaluate(simulator_, player_, set_);
      costs = now.episode_costs;
      repeats = now.cost == result().evaluation.cost;
    }
    return {{"label", result().label},
            {"seed", TagText(result().seed)},
            {"score", repeats && result().score ? Json(*result().score) : Json()},
            {"repeats", repeats},
            {"costs", costs},
            {"worst", std::max_element(costs.begin(), costs.end()) - costs.begin()}};
  }

 private:
  static std::optional<uint64_t> TestSeedOf(const Result& result) {
    const auto* seed = std::get_if<int64_t>(&result.test_seed);
    return seed != nullptr ? std::optional<uint64_t>(*seed) : std::nullopt;
  }

  Recalled recalled_;
  Simulator simulator_;
  std::optional<Simulator> model_;
  EpisodeSet set_;
  Player player_;
  std::map<int, Take> takes_;
};

/// What can be refused is refused before anyone trains.
void CheckTasks(const std::vector<FoundResult>& lineup, const ReplayRequest& request,
                const Catalog& catalog) {
  std::string content;
  for (const auto& [result, file, named] : lineup) {
    const Task task = TaskAsItWas(result, file, request.task, catalog);
    if (!task.robot.model) {
      throw InputError(
          "'{}' {}, so there is no robot to draw. `rollmark rollout` prints an episode", task.name,
          task.world.table ? "is a finite MDP" : "has no MuJoCo model");
    }
    if (request.episode >= task.episodes)
      throw InputError("'{}' has the test episodes 0 to {}", task.name, task.episodes - 1);
    if (content.empty()) content = task.problem_hash + task.model_hash;
    if (content != task.problem_hash + task.model_hash) {
      throw InputError(
          "the results are of different tasks that are all called '{}'. To play them "
          "on one, name its file with --task",
          task.name);
    }
  }
}

/// A take per performer for each episode that has room, and null for the others.
Json EpisodesJson(std::list<Performer>& cast, const std::vector<int>& needed,
                  const ReplayRequest& request) {
  const int count = cast.front().task().episodes;
  Json episodes = std::vector<Json>(count);
  double added = 0;
  double bytes = 0;
  double plan_steps = 0;
  const auto add = [&](int episode) {
    if (!episodes[episode].is_null()) return;
    ++added;
    for (Performer& performer : cast) {
      const Performer::Take& take = performer.TakeOf(episode);
      episodes[episode].push_back(take.packed);
      bytes += static_cast<double>(take.packed.size());
      plan_steps += static_cast<double>(take.plan_steps);
    }
  };
  for (const int episode : needed) add(episode);
  for (int episode = 0; episode < count; ++episode) {
    const double growth = (added + 1) / added;
    if (bytes * growth > request.bytes || plan_steps * growth > request.plan_steps) break;
    add(episode);
  }
  return episodes;
}

}  // namespace

Json ReplayJson(const std::vector<FoundResult>& lineup, const ReplayRequest& request,
                const Registry& registry, const Catalog& catalog) {
  CheckTasks(lineup, request, catalog);
  std::list<Performer> cast;
  for (auto [result, file, named] : lineup) {
    // Such a run keeps no policy. To see what went wrong, it is made again.
    if (result.status == Status::kDiverged) result.status = Status::kOk;
    cast.emplace_back(Recall(std::move(result), file, request.task, registry, catalog));
  }
  std::vector<int> needed = {request.episode.value_or(0)};
  Json results = Json::array();
  for (Performer& performer : cast) {
    results.push_back(performer.Summary(needed[0]));
    needed.push_back(results.back()["worst"]);
    if (results.back()["repeats"] == true) continue;
    fmt::print(stderr,
               "Warning: {} does not repeat its stored cost, and is shown as it plays now.\n",
               Printable(performer.result().label));
  }
  const Task& task = cast.front().task();
  Json replay = SettingJson(task);
  replay["results"] = results;
  replay["first"] = needed[0];
  replay["episodes"] = EpisodesJson(cast, needed, request);
  replay["scene"] = Packed(SceneJson(task.robot, request.triangles));
  return replay;
}

}  // namespace rollmark
