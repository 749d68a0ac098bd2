#include "rollmark/tasks/format/robot_file.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/format/cost_file.h"
#include "rollmark/tasks/format/model_edits.h"
#include "rollmark/tasks/format/poses.h"

namespace rollmark {
namespace {

/// What a task file says, shared by the workers.
struct Definition {
  StateSpace space;
  Vector goal;
  Vector start_noise;  ///< Uniform half-widths in the tangent space.
  int keyframe = -1;
  std::vector<Residual> residuals;

  bool Any(bool Quantity::* need) const {
    return std::any_of(residuals.begin(), residuals.end(),
                       [&](const Residual& residual) { return residual.quantity.*need; });
  }
};

class FileRules final : public Rules {
 public:
  FileRules(std::shared_ptr<const Definition> definition, const mjModel& model)
      : definition_(std::move(definition)),
        reads_forces_(definition_->Any(&Quantity::needs_forces)),
        scatter_(model, definition_->keyframe, definition_->space, definition_->start_noise),
        tangent_(definition_->space.tangent_size()) {
    for (const Residual& residual : definition_->residuals) {
      value_.resize(std::max(value_.size(), residual.targets.rows()));
    }
  }

  bool instantaneous() const override { return true; }
  bool reads_forces() const override { return reads_forces_; }
  bool reads_accelerations() const override {
    return definition_->Any(&Quantity::needs_accelerations);
  }

  std::optional<Readings> readings() const override {
    Readings readings;
    for (const Residual& residual : definition_->residuals) {
      for (const auto& [array, index] : residual.quantity.sources)
        readings.read.push_back({array, index});
    }
    return readings;
  }

  void DrawStart(Random& random, VectorOut x) override { scatter_.Draw(random, x); }

  void Read(const mjData& data, int step, VectorOut residuals) override {
    Index row = 0;
    for (const auto& [quantity, targets] : definition_->residuals) {
      const auto target = targets.col(targets.cols() > 1 ? step : 0);
      if (quantity.plain()) {
        for (Index i = 0; i < target.size(); ++i)
          residuals[row++] = quantity.At(data, i) - target[i];
        continue;
      }
      const int size = quantity.space.tangent_size();
      quantity.Read(data, value_);
      quantity.space.Difference(value_, target, residuals.segment(row, size));
      row += size;
    }
  }

  /// x ⊖ goal without the delay lines, with the sine of each angle in its place and the cosines at
  /// the end.
  void Observe(VectorIn x, VectorOut observation) override {
    Index end = tangent_.size() - definition_->space.layout().delayed;
    definition_->space.Difference(x, definition_->goal, tangent_);
    observation.head(end) = tangent_.head(end);
    for (const int angle : definition_->space.layout().angles) {
      const auto [sine, cosine] = SinCos(observation[angle]);
      observation[angle] = sine;
      observation[end++] = cosine;
    }
  }

 private:
  std::shared_ptr<const Definition> definition_;
  bool reads_forces_;
  Scatter scatter_;
  Vector tangent_, value_;
};

int ReadMultiple(const Node& node, double unit, const char* unit_name) {
  const double ratio = node.Positive() / unit;
  if (ratio > kLongestHorizon) {
    node.Fail("is over the limit of {} times the {}", kLongestHorizon, unit_name);
  }
  if (std::abs(ratio - std::rint(ratio)) > 1e-6 || ratio < 0.5) {
    node.Fail("must be a whole multiple of the {} ({:g} s), not {}", unit_name, unit,
              node.Number());
  }
  return static_cast<int>(std::rint(ratio));
}

void ReadNoise(const Node& node, Problem& problem) {
  node.AllowKeys({"control", "measurement"});
  if (node.Has("control")) {
    problem.control_noise = node["control"].OneOrEach(problem.control_size(), 0);
  }
  if (node.Has("measurement")) {
    const int measured = problem.space.tangent_size() - problem.space.layout().delayed;
    problem.measurement_noise.head(measured) = node["measurement"].OneOrEach(measured, 0);
  }
}

Pushes ReadPushes(const Node& node, const Problem& problem) {
  node.AllowKeys({"every", "qvel"});
  const int nv = problem.space.layout().nv;
  Pushes pushes{.interval = ReadMultiple(node["every"], problem.period, "control period"),
                .size = Vector::Zero(problem.space.tangent_size())};
  pushes.size.segment(nv, nv) = node["qvel"].OneOrEach(nv, 0);
  return pushes;
}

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

Region ReadRegion(const Node& node, const Robot& robot, const Problem& problem) {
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
    region.high.segment(n - layout.delayed + line.first, line.width * line.periods) =
        reach.replicate(line.periods, 1);
  }
  region.low.tail(layout.delayed) = -region.high.tail(layout.delayed);
  return region;
}

/// The free hinges that the cost wraps, or that the region takes round a full turn; but not those
/// whose turns a term of the cost counts.
std::vector<int> FindAngles(const mjModel& model, const Problem& problem,
                            const CostDefinition& cost) {
  std::vector<bool> wraps(model.nv);
  std::vector<bool> counted(model.nv);
  for (size_t t = 0; t < cost.terms.size(); ++t) {
    const std::vector<int>& dofs = cost.residuals[t].quantity.dofs;
    const Term& term = cost.terms[t];
    const auto weighs = [](const Vector& weights, Index i) {
      return i < weights.size() && weights[i] != 0;
    };
    for (Index i = 0; i < std::ssize(dofs); ++i) {
      if (weighs(term.weight, i) || weighs(term.final_weight, i))
        (term.angles.empty() ? counted : wraps)[dofs[i]] = true;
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

/// The default targets are the values at the goal.
CostDefinition ReadCostAtGoal(const Node& root, const Robot& robot, const Problem& problem) {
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
  return ReadCost(root, *robot.model, pad.data(), problem);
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

/// Notes in the problem what agents may know of the cost.
void Characterise(const CostDefinition& cost, Problem& problem) {
  for (size_t t = 0; t < cost.terms.size(); ++t) {
    const Term& term = cost.terms[t];
    problem.time_varying |= term.first_step > 0 || term.end_step < problem.horizon ||
                            cost.residuals[t].targets.cols() > 1;
    problem.can_terminate |= term.norm == Norm::kTermination;
    problem.rewards |= term.norm == Norm::kLinear;
  }
}

}  // namespace

std::vector<std::string> RobotTaskKeys() {
  std::vector<std::string> keys = ModelEditKeys();
  keys.insert(keys.end(), {"model", "notes", "control_period", "duration", "start", "goal", "cost",
                           "constraints", "terminate", "failure_cost", "noise", "pushes", "region",
                           "plan_budget", "episodes", "robustness"});
  return CommonKeysAnd(keys);
}

Task ReadRobotTask(const Node& root, ModelPtr model) {
  if (model->nv == 0) root["model"].Fail("the model has no joints");
  Task task{.model_hash = ModelHash(*model)};
  mjModel& m = *model;
  KeepSensors(SensorsRead(root, m), m);
  Robot robot{
      .model = std::move(model),
      .substeps = ReadMultiple(root["control_period"], m.opt.timestep, "model's time step")};
  const int horizon =
      ReadMultiple(root["duration"], robot.substeps * m.opt.timestep, "control period");
  Problem& problem = task.world.problem = RestProblem(robot, horizon);

  auto definition = std::make_shared<Definition>();
  definition->start_noise = problem.start_spread;
  if (root.Has("start")) {
    const Node start = root["start"];
    definition->start_noise = ReadStartNoise(start, problem.space);
    robot.keyframe = ReadPose(start, m, problem, problem.start, problem.start_control);
    problem.start_spread = definition->start_noise / std::numbers::sqrt3;
  }
  if (root.Has("goal")) {
    root["goal"].AllowKeys({"keyframe", "qpos", "qvel", "act", "ctrl"});
    ReadPose(root["goal"], m, problem, problem.goal, problem.goal_control);
  }
  SettleDelayLines(robot, problem.start_control, problem.start);
  SettleDelayLines(robot, problem.goal_control, problem.goal);
  if (root.Has("noise")) ReadNoise(root["noise"], problem);
  if (root.Has("pushes")) task.world.pushes = ReadPushes(root["pushes"], problem);
  problem.pushed = root.Has("pushes");
  if (root.Has("region")) problem.region = ReadRegion(root["region"], robot, problem);

  CostDefinition cost = ReadCostAtGoal(root, robot, problem);
  Characterise(cost, problem);
  StateSpace::Layout layout = problem.space.layout();
  layout.angles = FindAngles(m, problem, cost);
  problem.space = StateSpace(layout);
  problem.observation_size =
      problem.space.tangent_size() - layout.delayed + static_cast<int>(layout.angles.size());

  definition->space = problem.space;
  definition->goal = problem.goal;
  definition->residuals = std::move(cost.residuals);
  definition->keyframe = robot.keyframe;
  task.world.objective =
      Objective(std::move(cost.terms), problem.period, horizon, cost.failure_cost);
  task.make_rules = [definition](const mjModel& mounted) {
    return std::make_unique<FileRules>(definition, mounted);
  };
  task.Mount(robot);
  task.markers = std::move(cost.markers);
  if (!problem.stochastic()) task.episodes = 1;

  ReadCommonKeys(root, task);
  for (const std::string& warning : JointsOutsideLimits(task)) {
    fmt::print(stderr, "Warning: {}: {}.\n", Printable(root.file()), Printable(warning));
  }
  return task;
}

}  // namespace rollmark
