#include "rollmark/tasks/format/robot_file.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/tasks/format/chance_file.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/format/cost_file.h"
#include "rollmark/tasks/format/file_rules.h"
#include "rollmark/tasks/format/model_edits.h"
#include "rollmark/tasks/format/poses.h"

namespace rollmark {
namespace {

/// Reads one [low, high] for all of `count` coordinates, or one for each.
void ReadIntervals(const Node& node, Index first, Index count, Region& region) {
  std::vector<Node> intervals = node.Items();
  if (!intervals.empty() && intervals.front().IsNumber()) intervals.assign(count, node);
  if (std::ssize(intervals) != count) {
    node.Fail("must have {} [low, high] pairs, not {}", count, intervals.size());
  }
  for (Index i = 0; i < count; ++i) {
    const Vector ends = intervals[i].Numbers(2);
    if (ends[0] >= ends[1]) intervals[i].Fail("low must be below high");
    region.low[first + i] = ends[0];
    region.high[first + i] = ends[1];
  }
}

Region ReadRegion(const Node& node, const Robot& robot, const World& world) {
  const Problem& problem = world.problem;
  node.AllowKeys({"qpos", "qvel", "act"});
  const auto& layout = problem.space.layout();
  const int n = problem.space.tangent_size();
  Region region{.low = Vector::Zero(n), .high = Vector::Zero(n)};
  ReadIntervals(node["qpos"], 0, layout.nv, region);
  ReadIntervals(node["qvel"], layout.nv, layout.nv, region);
  if (robot.model->na > 0) ReadIntervals(node["act"], n - layout.na, robot.model->na, region);
  // The file's values are absolute, except for rotations, which start from the goal already.
  Vector origin = problem.goal;
  origin.setZero();
  for (const int at : layout.quaternions) origin.segment<4>(at) = problem.goal.segment<4>(at);
  const Vector goal = problem.space.Difference(problem.goal, origin);
  region = {.low = region.low - goal, .high = region.high - goal};

  const DelayLines delays(robot);
  for (const DelayLines::Line& line : delays.lines()) {
    Vector reach = Vector::Ones(line.width);
    if (line.kind == mjOBJ_ACTUATOR)
      reach = problem.ControlScale().segment(line.source, line.width);
    region.high.segment(n - layout.added() + line.first, line.width * line.periods) =
        reach.replicate(line.periods, 1);
  }
  Index next = n - layout.carried;
  for (const Commands& commands : world.commands) {
    Vector reach = (commands.high - commands.low) / 2;
    if (commands.zero_share > 0) reach = reach.cwiseMax((commands.low + reach).cwiseAbs());
    region.high.segment(next, reach.size()) = (reach.array() > 0).select(reach, 1);
    next += reach.size();
  }
  if (robot.carries_control) region.high.tail(n - next) = problem.ControlScale();
  region.low.tail(layout.added()) = -region.high.tail(layout.added());
  return region;
}

/// The free hinges that the cost wraps, or that the region takes round a full turn; but not those
/// whose turns a term of the cost counts.
std::vector<int> FindAngles(const mjModel& model, const Problem& problem,
                            const CostDefinition& cost) {
  std::vector<bool> wraps(model.nv);
  std::vector<bool> counted(model.nv);
  for (size_t t = 0; t < cost.terms.size(); ++t) {
    const auto& [quantity, target, components] = cost.residuals[t];
    if (quantity.dofs.empty()) continue;
    const Term& term = cost.terms[t];
    const auto weighs = [](const Vector& weights, Index i) {
      return i < weights.size() && weights[i] != 0;
    };
    for (Index i = 0; i < term.size; ++i) {
      if (weighs(term.weight, i) || weighs(term.final_weight, i))
        (term.angles.empty() ? counted
                             : wraps)[quantity.dofs[components.empty() ? i : components[i]]] = true;
    }
  }
  std::vector<int> angles;
  for (int joint = 0; joint < model.njnt; ++joint) {
    if (model.jnt_type[joint] != mjJNT_HINGE || model.jnt_limited[joint]) continue;
    const int dof = model.jnt_dofadr[joint];
    if (counted[dof]) continue;
    if (wraps[dof] || (problem.region && problem.region->IsFullTurn(dof))) angles.push_back(dof);
  }
  return angles;
}

/// Reads all that has residuals, whose targets are by default the values at the goal.
CostDefinition ReadAtGoal(const Node& root, const Robot& robot, const Problem& problem,
                          const Vocabulary& vocabulary, std::optional<Observation>& observation) {
  const Undelayed model(*robot.model);
  Scratchpad pad(*model.get(), robot.keyframe);
  try {
    pad.Run([&](mjData& data) {
      mj_setState(model.get(), &data, problem.goal.data(),
                  mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT);
      mj_setState(model.get(), &data, problem.goal_control.data(), mjSTATE_CTRL);
      mj_forward(model.get(), &data);
    });
  } catch (const std::runtime_error& error) {
    root.Fail("the goal cannot be simulated: {}", error.what());
  }
  const Scene goal{pad.data(), 0,
                   problem.goal.head(problem.space.visible_size()).tail(robot.carried())};
  if (root.Has("observation")) observation = ReadObservation(root["observation"], vocabulary, goal);
  return ReadCost(root, vocabulary, goal);
}

std::vector<int> SensorsRead(const Node& root, const mjModel& model) {
  std::vector<int> sensors;
  for (const Node& term : AllTerms(root)) {
    if (term["residual"].Text() != "sensor") continue;
    for (const int sensor : ReadQuantity(term, {.model = model}).sensors) sensors.push_back(sensor);
  }
  return sensors;
}

/// A force that is observed is the one under the last control.
bool NeedsLastControl(const Node& root) {
  const std::vector<Node> terms = AllTerms(root);
  const auto has = [](const std::vector<Node>& list, const std::string& kind) {
    return std::any_of(list.begin(), list.end(), [&](const Node& term) {
      return term.IsObject() && term.Has("residual") && term["residual"].IsText() &&
             term["residual"].Text() == kind;
    });
  };
  const std::vector<Node> observed =
      root.Has("observation") ? root["observation"].Items() : std::vector<Node>();
  return has(terms, "last_control") || has(terms, "control_rate") ||
         has(observed, "actuator_force") || has(observed, "power") || has(observed, "sensor");
}

void ReadControlRange(const Node& node, Problem& problem) {
  const Vector reach = node.OneOrEach(problem.control_size(), -kInfinity, kInfinity);
  if (reach.size() > 0 && reach.minCoeff() <= 0)
    node.Fail("must be above 0; null leaves a control its own bounds");
  problem.control_low = problem.control_low.cwiseMax(problem.goal_control - reach);
  problem.control_high = problem.control_high.cwiseMin(problem.goal_control + reach);
  for (Index i = 0; i < reach.size(); ++i) {
    if (std::abs(problem.start_control[i] - problem.goal_control[i]) <= reach[i]) continue;
    node.Fail("leaves out the start's control {}: that is {:g}, and the goal's is {:g}", i,
              problem.start_control[i], problem.goal_control[i]);
  }
}

/// The steps of the first observed clock with which the whole cost repeats; 0 if there is none.
double FindCycle(const CostDefinition& cost, const Observation& observation,
                 const Problem& problem) {
  for (const double clock : observation.clocks) {
    bool covers = true;
    for (size_t t = 0; t < cost.terms.size(); ++t) {
      const Target& target = cost.residuals[t].target;
      covers &= cost.terms[t].first_step == 0 && cost.terms[t].end_step >= problem.horizon;
      if (target.moves())
        covers &= target.cycle() > 0 && std::abs(std::remainder(clock, target.cycle())) < 1e-9;
    }
    if (covers) return clock / problem.period;
  }
  return 0;
}

void AddMarkers(const std::vector<Target>& targets, Task& task) {
  const Index first = task.first_command();
  for (const Target& target : targets) {
    if (target.Commands().empty()) {
      task.markers.push_back(target.values());
      continue;
    }
    task.commanded_markers.emplace_back([target, first](int step, VectorIn x) {
      Vector point(3);
      target.At(step, x.tail(x.size() - first), point);
      return point;
    });
  }
}

/// The commands that the cost follows, and that the observation does not show.
std::vector<std::string> HiddenCommands(const CostDefinition& cost, const Observation& observation,
                                        const Vocabulary& vocabulary) {
  std::set<int> hidden;
  for (size_t t = 0; t < cost.terms.size(); ++t) {
    for (const int command : cost.residuals[t].target.Commands()) hidden.insert(command);
  }
  for (const int command : observation.commands) hidden.erase(command);
  std::vector<std::string> names;
  names.reserve(hidden.size());
  for (const int command : hidden) names.push_back(vocabulary.commands[command]);
  return names;
}

std::vector<std::string> ObservedEntries(const Node& list, const Observation& observation) {
  std::vector<std::string> entries;
  const std::vector<Node> items = list.Items();
  for (size_t i = 0; i < items.size(); ++i) {
    for (int k = 0; k < observation.residuals[i].size(); ++k)
      entries.push_back(fmt::format("entry {} of {}", k, Dump(items[i].json())));
  }
  return entries;
}

/// Sensors are on if the task reads any, whatever the model's flag says. One that it does not read
/// gets no delay line.
void KeepSensors(const std::vector<int>& read, mjModel& m) {
  m.opt.disableflags =
      read.empty() ? m.opt.disableflags | mjDSBL_SENSOR : m.opt.disableflags & ~mjDSBL_SENSOR;
  for (int sensor = 0; sensor < m.nsensor; ++sensor) {
    if (std::count(read.begin(), read.end(), sensor) > 0) continue;
    m.sensor_delay[sensor] = m.sensor_interval[Index{2} * sensor] = 0;
  }
}

bool ChangesWithTime(const Term& term, const Residual& residual, int horizon) {
  return term.first_step > 0 || term.end_step < horizon || residual.target.moves();
}

/// Agents are told of the cost alone whether it changes with time.
void CheckGuide(const Node& root, const CostDefinition& cost, const Problem& problem) {
  const size_t first = cost.residuals.size() - cost.guide.size();
  for (size_t t = 0; t < cost.guide.size() && !problem.time_varying; ++t) {
    if (ChangesWithTime(cost.guide[t], cost.residuals[first + t], problem.horizon))
      root["guide"].Items()[t].Fail("may change with time only if the cost does");
  }
}

/// Notes in the problem what agents may know of the cost.
void Characterise(const CostDefinition& cost, Problem& problem) {
  for (size_t t = 0; t < cost.terms.size(); ++t) {
    const Term& term = cost.terms[t];
    problem.time_varying |= ChangesWithTime(term, cost.residuals[t], problem.horizon);
    problem.can_terminate |= term.norm == Norm::kTermination;
    problem.rewards |= term.norm == Norm::kLinear;
  }
}

}  // namespace

std::vector<std::string> RobotTaskKeys() {
  std::vector<std::string> keys = ModelEditKeys();
  keys.insert(
      keys.end(),
      {"model",         "notes",       "control_period", "duration",     "start",    "goal",
       "cost",          "constraints", "terminate",      "failure_cost", "noise",    "pushes",
       "region",        "plan_budget", "episodes",       "robustness",   "commands", "observation",
       "control_range", "randomize",   "success",        "guide"});
  return CommonKeysAnd(keys);
}

Task ReadRobotTask(const Node& root, ModelPtr model) {
  if (model->nv == 0) root["model"].Fail("the model has no joints");
  Task task{.model_hash = ModelHash(*model)};
  task.commands = CommandNames(root);
  mjModel& m = *model;
  KeepSensors(SensorsRead(root, m), m);
  Robot robot{.model = std::move(model),
              .substeps = ReadMultiple(root["control_period"], m.opt.timestep, "model's time step"),
              .commands = static_cast<int>(task.commands.size()),
              .carries_control = NeedsLastControl(root),
              .varies = root.Has("randomize")};
  const int horizon =
      ReadMultiple(root["duration"], robot.substeps * m.opt.timestep, "control period");
  Problem& problem = task.world.problem = RestProblem(robot, horizon);

  auto definition = std::make_shared<TaskDefinition>();
  definition->start_noise = problem.start_spread;
  if (root.Has("start")) {
    const Node start = root["start"];
    start.AllowKeys(PoseKeysAnd({"qpos_noise", "qvel_noise"}));
    definition->start_noise = ReadStartNoise(start, problem.space);
    robot.keyframe = ReadPose(start, m, problem, problem.start, problem.start_control);
    problem.start_spread = definition->start_noise / std::numbers::sqrt3;
  }
  if (root.Has("goal")) {
    root["goal"].AllowKeys(PoseKeysAnd({}));
    ReadPose(root["goal"], m, problem, problem.goal, problem.goal_control);
  }
  if (root.Has("control_range")) ReadControlRange(root["control_range"], problem);
  SettleDelayLines(robot, problem.start_control, problem.start);
  SettleDelayLines(robot, problem.goal_control, problem.goal);
  ReadChance(root, m, task.world);
  if (root.Has("region")) problem.region = ReadRegion(root["region"], robot, task.world);

  const Vocabulary vocabulary{m, task.commands, problem.period, horizon};
  CostDefinition cost = ReadAtGoal(root, robot, problem, vocabulary, definition->observation);
  Characterise(cost, problem);
  CheckGuide(root, cost, problem);
  StateSpace::Layout layout = problem.space.layout();
  layout.angles = FindAngles(m, problem, cost);
  problem.space = StateSpace(layout);
  if (const std::optional<Observation>& observation = definition->observation) {
    if (!observation->noise.isZero(0)) problem.observation_noise = observation->noise;
    problem.cycle = FindCycle(cost, *observation, problem);
    task.hidden_commands = HiddenCommands(cost, *observation, vocabulary);
    task.observed = ObservedEntries(root["observation"], *observation);
  }
  task.observes_deviation = !definition->observation;

  definition->space = problem.space;
  problem.observation_size = definition->observation_size();
  definition->goal = problem.goal;
  definition->residuals = cost.residuals;
  definition->keyframe = robot.keyframe;
  cost.Install(task.world);
  task.make_rules = [definition](const mjModel& mounted) {
    return MakeFileRules(definition, mounted);
  };
  task.Mount(robot);
  AddMarkers(cost.markers, task);
  if (!problem.stochastic()) task.episodes = 1;

  ReadCommonKeys(root, task);
  for (const std::string& warning : JointsOutsideLimits(task)) {
    fmt::print(stderr, "Warning: {}: {}.\n", Printable(root.file()), Printable(warning));
  }
  return task;
}

}  // namespace rollmark
