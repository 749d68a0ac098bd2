#include "rollmark/tasks/format/robot_file.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "rollmark/envs/internal/engine.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/format/cost_file.h"

namespace rollmark {
namespace {

/// What a task file says, shared by the workers.
struct Definition {
  StateSpace space;
  Vector goal;
  Vector start_noise;  ///< Uniform half-widths in the tangent space.
  std::vector<Residual> residuals;

  bool Any(bool Quantity::* need) const {
    return std::any_of(residuals.begin(), residuals.end(),
                       [&](const Residual& residual) { return residual.quantity.*need; });
  }
};

class FileRules final : public Rules {
 public:
  explicit FileRules(std::shared_ptr<const Definition> definition)
      : definition_(std::move(definition)),
        reads_forces_(definition_->Any(&Quantity::needs_forces)),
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

  void DrawStart(Random& random, VectorOut x) override {
    for (Index i = 0; i < tangent_.size(); ++i) {
      tangent_[i] = definition_->start_noise[i] * random.Uniform(-1, 1);
    }
    definition_->space.Add(x, tangent_, x);
  }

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

  /// x ⊖ goal, with the sine of each angle in its place and the cosines at the end.
  void Observe(VectorIn x, VectorOut observation) override {
    Index end = tangent_.size();
    definition_->space.Difference(x, definition_->goal, observation.head(end));
    for (const int angle : definition_->space.layout().angles) {
      const auto [sine, cosine] = SinCos(observation[angle]);
      observation[angle] = sine;
      observation[end++] = cosine;
    }
  }

 private:
  std::shared_ptr<const Definition> definition_;
  bool reads_forces_;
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

/// Reads a `start` or a `goal` into `x` and `u`, and returns the id of its keyframe, or -1.
int ReadPose(const Node& node, const mjModel& model, const Problem& problem, Vector& x, Vector& u) {
  auto qpos = x.head(model.nq);
  auto qvel = x.segment(model.nq, model.nv);
  auto act = x.segment(model.nq + model.nv, model.na);
  int key = -1;
  if (node.Has("keyframe")) {
    key = static_cast<int>(
        node["keyframe"].OneOf("keyframe", ObjectNames(model, mjOBJ_KEY, model.nkey)));
    const auto stored = [&](const mjtNum* rows, Index size) {
      return Eigen::Map<const Vector>(rows + key * size, size);
    };
    qpos = stored(model.key_qpos, model.nq);
    qvel = stored(model.key_qvel, model.nv);
    act = stored(model.key_act, model.na);
    u = stored(model.key_ctrl, model.nu);
  }
  if (node.Has("qpos")) qpos = ReadPoint(node["qpos"], problem.space, /*broadcast=*/false);
  if (node.Has("qvel")) qvel = node["qvel"].Numbers(model.nv);
  if (node.Has("act")) act = node["act"].Numbers(model.na);
  if (node.Has("ctrl")) u = node["ctrl"].Numbers(model.nu);
  problem.Clamp(u);
  return key;
}

/// Returns the half-widths of a start's noise.
Vector ReadStartNoise(const Node& start, const StateSpace& space) {
  start.AllowKeys({"keyframe", "qpos", "qvel", "act", "ctrl", "qpos_noise", "qvel_noise"});
  const int nv = space.layout().nv;
  Vector noise = Vector::Zero(space.tangent_size());
  if (start.Has("qpos_noise")) noise.head(nv) = start["qpos_noise"].OneOrEach(nv, 0);
  if (start.Has("qvel_noise")) noise.segment(nv, nv) = start["qvel_noise"].OneOrEach(nv, 0);
  return noise;
}

void ReadNoise(const Node& node, Problem& problem) {
  node.AllowKeys({"control", "measurement"});
  if (node.Has("control")) {
    problem.control_noise = node["control"].OneOrEach(problem.control_size(), 0);
  }
  if (node.Has("measurement")) {
    problem.measurement_noise = node["measurement"].OneOrEach(problem.space.tangent_size(), 0);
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

Region ReadRegion(const Node& node, const Problem& problem) {
  node.AllowKeys({"qpos", "qvel", "act"});
  const auto& layout = problem.space.layout();
  const int n = problem.space.tangent_size();
  Region region{.low = Vector(n), .high = Vector(n)};
  ReadIntervals(node["qpos"], 0, layout.nv, region);
  ReadIntervals(node["qvel"], layout.nv, layout.nv, region);
  if (layout.na > 0) ReadIntervals(node["act"], n - layout.na, layout.na, region);
  // The file's values are absolute, except for rotations, which start from the goal already.
  Vector origin = problem.goal;
  origin.setZero();
  for (const int at : layout.quaternions) origin.segment<4>(at) = problem.goal.segment<4>(at);
  const Vector goal = problem.space.Difference(problem.goal, origin);
  return {.low = region.low - goal, .high = region.high - goal};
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

DataPtr DataAtGoal(const Node& root, const mjModel& model, int keyframe, const Problem& problem) {
  DataPtr data = MakeData(model);
  const Fault fault = Guarded([&]() -> Fault {
    mj_resetDataKeyframe(&model, data.get(), keyframe);
    mj_setState(&model, data.get(), problem.goal.data(), mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT);
    mj_setState(&model, data.get(), problem.goal_control.data(), mjSTATE_CTRL);
    mj_forward(&model, data.get());
    return nullptr;
  });
  if (fault != nullptr) root.Fail("the goal cannot be simulated: {}", fault);
  return data;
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
  return CommonKeysAnd({"model", "add_motors", "timestep", "control_period", "duration", "start",
                        "goal", "cost", "constraints", "terminate", "failure_cost", "noise",
                        "pushes", "region", "plan_budget", "episodes", "robustness"});
}

Vector DrawStartFrom(const Node& node, const Task& task, Random& random) {
  const Problem& problem = task.problem();
  Vector offset = ReadStartNoise(node, problem.space);
  Problem rest = RestProblem(task.robot, problem.horizon);
  ReadPose(node, *task.robot.model, problem, rest.start, rest.start_control);
  for (double& half_width : offset) half_width *= random.Uniform(-1, 1);
  Vector x = problem.start;
  x.head(problem.space.visible_size()) =
      rest.space.Add(rest.start, offset).head(problem.space.visible_size());
  task.world.make_plant()->Complete(x);
  return x;
}

Task ReadRobotTask(const Node& root, ModelPtr model) {
  if (model->nv == 0) root["model"].Fail("the model has no joints");
  Task task{.model_hash = ModelHash(*model)};
  mjModel& m = *model;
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
  if (root.Has("noise")) ReadNoise(root["noise"], problem);
  if (root.Has("pushes")) task.world.pushes = ReadPushes(root["pushes"], problem);
  problem.pushed = root.Has("pushes");
  if (root.Has("region")) problem.region = ReadRegion(root["region"], problem);

  CostDefinition cost = ReadCost(root, m, *DataAtGoal(root, m, robot.keyframe, problem), problem);
  Characterise(cost, problem);
  StateSpace::Layout layout = problem.space.layout();
  layout.angles = FindAngles(m, problem, cost);
  problem.space = StateSpace(layout);
  problem.observation_size = problem.space.tangent_size() + static_cast<int>(layout.angles.size());

  definition->space = problem.space;
  definition->goal = problem.goal;
  definition->residuals = std::move(cost.residuals);
  if (!definition->Any(&Quantity::needs_sensors)) m.opt.disableflags |= mjDSBL_SENSOR;
  task.world.objective =
      Objective(std::move(cost.terms), problem.period, horizon, cost.failure_cost);
  task.make_rules = [definition](const mjModel& /*model*/) {
    return std::make_unique<FileRules>(definition);
  };
  task.Mount(robot);
  task.markers = std::move(cost.markers);
  if (!problem.stochastic()) task.episodes = 1;

  ReadCommonKeys(root, task);
  return task;
}

}  // namespace rollmark
