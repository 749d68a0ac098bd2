#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/envs/internal/engine.h"
#include "rollmark/envs/render/video.h"
#include "rollmark/framework/registry.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/results/controls_file.h"
#include "rollmark/leaderboards/results/policy_file.h"
#include "rollmark/leaderboards/results/trajectory_file.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tasks/format/poses.h"

namespace rollmark {
namespace {

Playback PlayAsAsked(const Context& context, Task task) {
  const Arguments& arguments = context.arguments;
  const Problem& problem = task.problem();
  Player player{.policy = std::make_shared<OpenLoopPolicy>(problem.start_control)};
  int steps = problem.horizon;
  std::optional<Simulator> model;
  if (!arguments.policy.empty()) {
    const StoredPolicy stored = ReadPolicy(arguments.policy);
    player = {.policy = context.registry.LoadPolicy(stored.policy, stored.AsKnown(problem)),
              .plans = stored.plans,
              .seed = stored.seed};
    if (stored.plans)
      player.model = &model.emplace(task.world, EngineFor(task, stored.engine).engine);
  } else if (!arguments.controls.empty()) {
    const Matrix controls = ReadControls(arguments.controls, task);
    player.policy = std::make_shared<OpenLoopPolicy>(controls);
    steps = static_cast<int>(controls.cols());
  }

  const auto episode = static_cast<int>(arguments.episode.value_or(0));
  std::optional<Vector> start;
  if (!arguments.start.empty()) {
    Random random(episode);
    const Node node = Node::Parse(ReadText(arguments.start), arguments.start);
    start = DrawStartFrom(node, task, random);
    if (node.Has("commands")) task.world.commands.clear();  // Those that are given stay.
  }
  Simulator simulator(task.world,
                      EngineFor(task, arguments.engine.value_or(Engine::kMujoco)).engine);
  return Play(simulator, player, TestSet(task), episode, steps, start);
}

Json ToJson(const Task& task, const Playback& playback) {
  const Episode& episode = playback.episode;
  const auto& layout = task.problem().space.layout();
  const auto part = [&](int first, int size) {
    return RowsToJson(playback.audit.states.middleRows(first, size).transpose());
  };
  Json commands = Json::object();
  for (Index i = 0; i < std::ssize(task.commands); ++i)
    commands[task.commands[i]] = RowsToJson(playback.audit.states.row(task.first_command() + i))[0];
  Json residuals = Json::object();
  Index first = 0;
  for (const Term& term : task.world.objective.terms()) {
    residuals[term.name] =
        RowsToJson(playback.audit.residuals.block(first, 0, term.size, episode.steps).transpose());
    first += term.size;
  }
  return {{"task", task.name},
          {"qpos", part(0, layout.nq)},
          {"qvel", part(layout.nq, layout.nv)},
          {"act", part(layout.nq + layout.nv, layout.na - layout.added())},
          {"observation", RowsToJson(episode.observations.transpose())},
          {"control", RowsToJson(episode.controls.transpose())},
          {"cost", std::vector(episode.costs.begin(), episode.costs.end())},
          {"commands", commands},
          {"residuals", residuals},
          {"success", task.world.success ? Json(playback.succeeded) : Json()},
          {"final_cost", episode.final_cost},
          {"total_cost", episode.cost},
          {"terminated", episode.ending == Ending::kTerminated},
          {"diverged", episode.diverged()},
          {"reason", episode.reason}};
}

}  // namespace

int RolloutCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  std::optional<StockSines> sines;
  if (arguments.stock_sines) {
    if (arguments.engine.value_or(Engine::kMujoco) != Engine::kMujoco)
      throw InputError("--stock-sines applies only to the engine mujoco");
    sines.emplace();
  }
  const Task task = context.catalog.Load(arguments.task);
  if (!arguments.video.empty()) CheckVideoName(arguments.video);
  if (!task.robot.model && !(arguments.video.empty() && arguments.start.empty())) {
    throw InputError("--video and --start need a MuJoCo model, which '{}' does not have",
                     task.name);
  }
  const Playback playback = PlayAsAsked(context, task);
  const Episode& episode = playback.episode;

  if (arguments.json) {
    fmt::print("{}\n", Dump(ToJson(task, playback)));
  } else if (!episode.diverged()) {
    fmt::print("{} steps, total cost {:.8g}{}\n", episode.steps, episode.cost,
               episode.ending == Ending::kTerminated ? ", terminated" : "");
    if (task.world.success)
      fmt::print("It {}.\n", playback.succeeded ? "succeeded" : "did not succeed");
  }
  if (!arguments.csv.empty()) WriteAtomically(arguments.csv, TrajectoryCsv(task, playback));
  if (!arguments.video.empty()) {
    WriteVideo({.robot = task.robot,
                .states = playback.audit.states,
                .markers = task.MarkersFor(playback.audit.states),
                .period = task.problem().period},
               arguments.video);
  }
  if (episode.diverged()) throw std::runtime_error("the episode diverged at " + episode.reason);
  return 0;
}

}  // namespace rollmark
