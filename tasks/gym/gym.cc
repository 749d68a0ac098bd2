// Gymnasium's MuJoCo v5 environments with their default arguments, as its documentation defines
// them. Gymnasium reads body positions without refreshing them after a step, so they lag qpos by a
// physics step. They cannot be derived from the state, and travel in its memory.
#include "rollmark/tasks/gym/gym.h"

#include <algorithm>
#include <array>
#include <utility>

#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/format/poses.h"

namespace rollmark {
namespace {

using Eigen::Vector3d;

/// The residuals of every environment. The controls follow them, and then qpos - qpos0 and qvel if
/// there is a guide. `kUnhealthy` decides when an episode ends; height and tilt end none that it
/// would not, and let a planner see the end come.
enum Row : uint8_t { kProgress, kAlive, kPenalty, kUnhealthy, kHeight, kTilt, kControls };

struct Range {
  double low = -kInfinity;
  double high = kInfinity;
};

Eigen::Map<const Vector> View(const mjtNum* values, Index size) { return {values, size}; }

bool Between(double low, double value, double high) { return low < value && value < high; }
bool Inside(double value, Range range) { return Between(range.low, value, range.high); }

/// By default: starts are uniform round the rest pose, progress is the speed of qpos[0], the robot
/// is always healthy, and it observes qpos without its first `unobserved` entries, qvel and the
/// memory without its first `private_memory` entries.
class GymRules : public Rules {
 public:
  struct Settings {
    int substeps = 1;
    int horizon = 1000;
    double start_noise = 0;
    bool normal_velocities = false;
    double progress_weight = 1;
    double alive_bonus = 0;
    double control_weight = 0;
    bool terminates = false;
    Range height, tilt;  ///< Of a healthy robot.
    int unobserved = 0;
    int observations = 0;
    int memory = 0;
    int private_memory = 0;
  };

  GymRules(const mjModel& model, const Settings& settings) : m_(model), s_(settings) {}

  int memory_size() const override { return s_.memory; }

  std::optional<Readings> readings() const final { return Readings{.review = Reviewed()}; }

  void DrawStart(Random& random, VectorOut x) override {
    for (Index i = 0; i < m_.nq + m_.nv; ++i) {
      x[i] += s_.start_noise *
              (i >= m_.nq && s_.normal_velocities ? random.Normal() : random.Uniform(-1, 1));
    }
  }

  void Review(mjData& d, const Plant::Input& in, VectorOut residuals, VectorOut memory) final {
    Remember(d, memory);
    const bool healthy = Healthy(d);
    residuals[kPenalty] = Penalty(d, memory);
    residuals[kProgress] = Progress(d, in.x, memory);
    residuals[kAlive] = healthy ? 1 : 0;
    residuals[kUnhealthy] = healthy ? 0 : 1;
    residuals[kHeight] = Height(d);
    residuals[kTilt] = Tilt(d);
    residuals.segment(kControls, m_.nu) = in.u;
    if (residuals.size() > kControls + m_.nu) {
      residuals.tail(m_.nq + m_.nv) << View(d.qpos, m_.nq) - View(m_.qpos0, m_.nq),
          View(d.qvel, m_.nv);
    }
  }

  void Observe(VectorIn x, VectorOut observation) override {
    observation << x.segment(s_.unobserved, m_.nq + m_.nv - s_.unobserved),
        x.tail(s_.memory - s_.private_memory);
  }

 protected:
  virtual std::vector<Numbers> Reviewed() const { return {}; }
  /// The rows of all bodies in one of mjData's arrays.
  Numbers OfBodies(mjtNum* mjData::* array, int width) const {
    return {array, 0, width * static_cast<int>(m_.nbody)};
  }

  virtual double Height(const mjData& /*d*/) const { return 0; }
  virtual double Tilt(const mjData& /*d*/) const { return 0; }
  virtual bool Healthy(const mjData& d) const {
    return Inside(Height(d), s_.height) && Inside(Tilt(d), s_.tilt);
  }
  virtual double Progress(const mjData& d, VectorIn before, VectorIn /*memory*/) const {
    return (d.qpos[0] - before[0]) / (s_.substeps * m_.opt.timestep);
  }
  /// May complete the memory.
  virtual double Penalty(mjData& /*d*/, VectorOut /*memory*/) const { return 0; }

  const mjModel& model() const { return m_; }
  const Settings& settings() const { return s_; }

 private:
  const mjModel& m_;
  Settings s_;
};

class Walker : public GymRules {
 public:
  using GymRules::GymRules;

  void Observe(VectorIn x, VectorOut observation) override {
    GymRules::Observe(x, observation);
    observation.tail(model().nv) = observation.tail(model().nv).cwiseMax(-10).cwiseMin(10);
  }

 protected:
  double Height(const mjData& d) const override { return d.qpos[1]; }
  double Tilt(const mjData& d) const override { return d.qpos[2]; }
};

class Hopper : public Walker {
 public:
  using Walker::Walker;

 protected:
  bool Healthy(const mjData& d) const override {
    return Walker::Healthy(d) && View(d.qpos + 2, model().nq - 2).cwiseAbs().maxCoeff() < 100 &&
           View(d.qvel, model().nv).cwiseAbs().maxCoeff() < 100;
  }
};

/// For robots whose progress is that of a lagging point. memory[0] is its lead over qpos[0], not
/// its position, so that it moves along when a derivative moves the robot.
class Tracked : public GymRules {
 public:
  using GymRules::GymRules;

 protected:
  double Progress(const mjData& d, VectorIn before, VectorIn memory) const override {
    const double lead_before = before[before.size() - memory.size()];
    return GymRules::Progress(d, before, memory) +
           (memory[0] - lead_before) / (settings().substeps * model().opt.timestep);
  }

  double Height(const mjData& d) const override { return d.qpos[2]; }

  /// The contact forces on all bodies but the world. An episode begins with none.
  Index forces() const { return 6 * (model().nbody - 1); }
  Eigen::Map<const Vector> ContactForces(mjData& d) const {
    if (!d.flg_rnepost) mj_rnePostConstraint(&model(), &d);
    return View(d.cfrc_ext, 6 * model().nbody);
  }
};

class Ant : public Tracked {
 public:
  using Tracked::Tracked;

  void Remember(mjData& d, VectorOut memory) override { memory[0] = d.xpos[3] - d.qpos[0]; }

 protected:
  std::vector<Numbers> Reviewed() const override {
    return {{&mjData::xpos, 3}, OfBodies(&mjData::cfrc_ext, 6)};
  }
  bool Healthy(const mjData& d) const override {
    return Height(d) >= settings().height.low && Height(d) <= settings().height.high;
  }
  double Penalty(mjData& d, VectorOut memory) const override {
    const auto all = ContactForces(d);
    memory.tail(forces()) = all.tail(forces()).cwiseMax(-1).cwiseMin(1);
    return 5e-4 * all.cwiseMax(-1).cwiseMin(1).squaredNorm();
  }
};

class Humanoid : public Tracked {
 public:
  using Tracked::Tracked;

  void Remember(mjData& d, VectorOut memory) override {
    const mjModel& m = model();
    double moment = 0;
    for (Index body = 0; body < m.nbody; ++body) moment += m.body_mass[body] * d.xipos[3 * body];
    memory.head(memory.size() - forces()) << moment / m.body_subtreemass[0] - d.qpos[0],
        View(d.cinert + 10, 10 * (m.nbody - 1)), View(d.cvel + 6, forces()),
        View(d.qfrc_actuator + 6, m.nv - 6);
  }

 protected:
  std::vector<Numbers> Reviewed() const override {
    return {OfBodies(&mjData::xipos, 3),
            OfBodies(&mjData::cinert, 10),
            OfBodies(&mjData::cvel, 6),
            OfBodies(&mjData::cfrc_ext, 6),
            {&mjData::qfrc_actuator, 0, static_cast<int>(model().nv)}};
  }
  double Penalty(mjData& d, VectorOut memory) const override {
    const auto all = ContactForces(d);
    memory.tail(forces()) = all.tail(forces());
    return std::min(5e-7 * all.squaredNorm(), 10.0);
  }
};

class HumanoidStandup : public Humanoid {
 public:
  using Humanoid::Humanoid;

 protected:
  double Progress(const mjData& d, VectorIn /*before*/, VectorIn /*memory*/) const override {
    return d.qpos[2] / model().opt.timestep;
  }
};

class InvertedPendulum : public GymRules {
 public:
  using GymRules::GymRules;

 protected:
  double Tilt(const mjData& d) const override { return d.qpos[1]; }
  bool Healthy(const mjData& d) const override { return std::abs(Tilt(d)) <= settings().tilt.high; }
};

class InvertedDoublePendulum : public GymRules {
 public:
  using GymRules::GymRules;

  void Remember(mjData& d, VectorOut memory) override {
    memory[0] = std::clamp(d.qfrc_constraint[0], -10.0, 10.0);
  }

  void Observe(VectorIn x, VectorOut observation) override {
    const SineAndCosine lower = SinCos(x[1]);
    const SineAndCosine upper = SinCos(x[2]);
    observation << x[0], lower.sin, upper.sin, lower.cos, upper.cos,
        x.segment(3, 3).cwiseMax(-10).cwiseMin(10), x.tail(1);
  }

 protected:
  std::vector<Numbers> Reviewed() const override {
    return {{&mjData::qfrc_constraint, 0}, {&mjData::site_xpos, 0, 3}};
  }
  double Height(const mjData& d) const override { return d.site_xpos[2]; }
  double Penalty(mjData& d, VectorOut /*memory*/) const override {
    return 0.01 * Square(d.site_xpos[0]) + Square(d.site_xpos[2] - 2) + 1e-3 * Square(d.qvel[1]) +
           5e-3 * Square(d.qvel[2]);
  }
};

/// Remembers the positions of some bodies.
class Arm : public GymRules {
 public:
  Arm(const mjModel& model, const Settings& settings, std::initializer_list<const char*> bodies)
      : GymRules(model, settings) {
    for (const char* name : bodies) {
      bodies_.push_back(mj_name2id(&model, mjOBJ_BODY, name));
      if (bodies_.back() < 0) throw InputError("the model has no body '{}'", name);
    }
  }

  void Remember(mjData& d, VectorOut memory) override {
    for (Index i = 0; i < std::ssize(bodies_); ++i)
      memory.segment<3>(3 * i) = View(d.xpos + 3 * bodies_[i], 3);
  }

 protected:
  std::vector<Numbers> Reviewed() const override {
    std::vector<Numbers> positions;
    positions.reserve(bodies_.size());
    for (const Index body : bodies_)
      positions.push_back({&mjData::xpos, 3 * static_cast<int>(body), 3});
    return positions;
  }

  static double Distance(VectorIn memory, Index a, Index b) {
    return Vector3d(memory.segment<3>(3 * a) - memory.segment<3>(3 * b)).norm();
  }

  /// Uniform in a box round the origin, outside the disc of radius `least` and inside that of
  /// `most`.
  static void DrawPoint(Random& random, const std::array<double, 4>& box, double least, double most,
                        VectorOut point) {
    do {
      point[0] = random.Uniform(box[0], box[1]);
      point[1] = random.Uniform(box[2], box[3]);
    } while (!Between(least, point.norm(), most));
  }

  void DrawVelocities(Random& random, Index joints, VectorOut x) const {
    for (Index i = 0; i < joints; ++i) x[model().nq + i] = random.Uniform(-0.005, 0.005);
  }

 private:
  std::vector<Index> bodies_;
};

class Reacher : public Arm {
 public:
  Reacher(const mjModel& model, const Settings& settings)
      : Arm(model, settings, {"fingertip", "target"}) {}

  void DrawStart(Random& random, VectorOut x) override {
    for (Index i = 0; i < 2; ++i) x[i] += random.Uniform(-0.1, 0.1);
    DrawPoint(random, {-0.2, 0.2, -0.2, 0.2}, 0, 0.2, x.segment(2, 2));
    DrawVelocities(random, 2, x);
  }

  void Observe(VectorIn x, VectorOut observation) override {
    const SineAndCosine shoulder = SinCos(x[0]);
    const SineAndCosine elbow = SinCos(x[1]);
    observation << shoulder.cos, elbow.cos, shoulder.sin, elbow.sin, x.segment(2, 4),
        x.tail(6).head(2) - x.tail(3).head(2);
  }

 protected:
  double Penalty(mjData& /*d*/, VectorOut memory) const override { return Distance(memory, 0, 1); }
};

class Pusher : public Arm {
 public:
  Pusher(const mjModel& model, const Settings& settings)
      : Arm(model, settings, {"tips_arm", "object", "goal"}) {}

  void DrawStart(Random& random, VectorOut x) override {
    DrawPoint(random, {-0.3, 0, -0.2, 0.2}, 0.17, kInfinity, x.segment(7, 2));
    x.segment(9, 2).setZero();
    DrawVelocities(random, 7, x);
  }

  void Observe(VectorIn x, VectorOut observation) override {
    observation << x.head(7), x.segment(model().nq, 7), x.tail(9);
  }

 protected:
  double Penalty(mjData& /*d*/, VectorOut memory) const override {
    return 0.5 * Distance(memory, 0, 1) + Distance(memory, 1, 2);
  }
};

struct GymEnvironment {
  const char* name;
  std::array<mjtSize, 3> nq_nv_nbody;
  std::unique_ptr<Rules> (*make)(const mjModel&, const GymRules::Settings&);
  GymRules::Settings settings;
};

template <typename Kind>
std::unique_ptr<Rules> Make(const mjModel& model, const GymRules::Settings& settings) {
  return std::make_unique<Kind>(model, settings);
}

// clang-format off
constexpr std::array<GymEnvironment, 11> kEnvironments = {{
    {"Ant-v5", {15, 14, 14}, Make<Ant>,
     {.substeps = 5, .start_noise = 0.1, .normal_velocities = true, .alive_bonus = 1,
      .control_weight = 0.5, .terminates = true, .height = {0.2, 1}, .unobserved = 2,
      .observations = 105, .memory = 79, .private_memory = 1}},
    {"HalfCheetah-v5", {9, 9, 8}, Make<GymRules>,
     {.substeps = 5, .start_noise = 0.1, .normal_velocities = true, .control_weight = 0.1,
      .unobserved = 1, .observations = 17}},
    {"Hopper-v5", {6, 6, 5}, Make<Hopper>,
     {.substeps = 4, .start_noise = 5e-3, .alive_bonus = 1, .control_weight = 1e-3,
      .terminates = true, .height = {.low = 0.7}, .tilt = {-0.2, 0.2}, .unobserved = 1,
      .observations = 11}},
    {"Humanoid-v5", {24, 23, 14}, Make<Humanoid>,
     {.substeps = 5, .start_noise = 0.01, .progress_weight = 1.25, .alive_bonus = 5,
      .control_weight = 0.1, .terminates = true, .height = {1, 2}, .unobserved = 2,
      .observations = 348, .memory = 304, .private_memory = 1}},
    {"HumanoidStandup-v5", {24, 23, 14}, Make<HumanoidStandup>,
     {.substeps = 5, .start_noise = 0.01, .alive_bonus = 1, .control_weight = 0.1,
      .unobserved = 2, .observations = 348, .memory = 304, .private_memory = 1}},
    {"InvertedDoublePendulum-v5", {3, 3, 4}, Make<InvertedDoublePendulum>,
     {.substeps = 5, .start_noise = 0.1, .normal_velocities = true, .progress_weight = 0,
      .alive_bonus = 10, .terminates = true, .height = {.low = 1}, .observations = 9, .memory = 1}},
    {"InvertedPendulum-v5", {2, 2, 3}, Make<InvertedPendulum>,
     {.substeps = 2, .start_noise = 0.01, .progress_weight = 0, .alive_bonus = 1,
      .terminates = true, .tilt = {-0.2, 0.2}, .observations = 4}},
    {"Pusher-v5", {11, 11, 13}, Make<Pusher>,
     {.substeps = 5, .horizon = 100, .progress_weight = 0, .control_weight = 0.1,
      .observations = 23, .memory = 9}},
    {"Reacher-v5", {4, 4, 5}, Make<Reacher>,
     {.substeps = 2, .horizon = 50, .progress_weight = 0, .control_weight = 1,
      .observations = 10, .memory = 6}},
    {"Swimmer-v5", {5, 5, 4}, Make<GymRules>,
     {.substeps = 4, .start_noise = 0.1, .control_weight = 1e-4, .unobserved = 2,
      .observations = 8}},
    {"Walker2d-v5", {9, 9, 8}, Make<Walker>,
     {.substeps = 4, .start_noise = 5e-3, .alive_bonus = 1, .control_weight = 1e-3,
      .terminates = true, .height = {0.8, 2}, .tilt = {-1, 1}, .unobserved = 1,
      .observations = 17}},
}};
// clang-format on

std::vector<Term> MinusReward(const GymRules::Settings& s, int controls) {
  const auto linear = [](const char* name, double weight) {
    return Term{.name = name, .norm = Norm::kLinear, .weight = Vector::Constant(1, weight)};
  };
  return {linear("progress", -s.progress_weight),
          linear("alive", -s.alive_bonus),
          linear("penalty", 1),
          {.name = "unhealthy",
           .size = 3,
           .norm = Norm::kTermination,
           .low = Vector{{-kInfinity, s.height.low, s.tilt.low}},
           .high = Vector{{0, s.height.high, s.tilt.high}}},
          {.name = "control",
           .size = controls,
           .weight = Vector::Constant(controls, 2 * s.control_weight)}};
}

/// Minus the reward, with quadratic charges for leaving the rest pose. The bonus for being alive
/// stays, or else falling would be the cheapest way out of them. The last of `terms` is
/// `control`, which the guide may weigh anew.
Objective ReadGuide(const Node& weights, std::vector<Term> terms, const mjModel& m, int horizon) {
  const std::vector<Term> weighed =
      WeighGuideTerms(weights, {terms.back(),
                                {.name = "position", .size = static_cast<int>(m.nq)},
                                {.name = "velocity", .size = static_cast<int>(m.nv)}});
  terms.pop_back();
  terms.insert(terms.end(), weighed.begin(), weighed.end());
  return {terms, /*period=*/1, horizon};
}

}  // namespace

std::vector<std::string> GymTaskKeys() {
  return CommonKeysAnd({"model", "gymnasium", "guide", "plan_budget", "episodes", "robustness"});
}

Task ReadGymTask(const Node& root, ModelPtr model) {
  std::vector<std::string> names;
  names.reserve(kEnvironments.size());
  for (const GymEnvironment& known : kEnvironments) names.emplace_back(known.name);
  const GymEnvironment& gym = kEnvironments.at(root["gymnasium"].OneOf("environment", names));
  const GymRules::Settings& s = gym.settings;
  if (gym.nq_nv_nbody != std::array{model->nq, model->nv, model->nbody} || model->na > 0) {
    root["model"].Fail("does not have the joints and bodies of {}", gym.name);
  }
  Task task{.model_hash = ModelHash(*model)};
  model->opt.disableflags |= mjDSBL_SENSOR;
  const Robot robot{.model = std::move(model), .substeps = s.substeps};

  Problem& problem = task.world.problem = RestProblem(robot, s.horizon, s.memory);
  problem.observation_size = s.observations;
  task.follows = fmt::format("Gymnasium's {}", gym.name);
  problem.rewards = true;
  problem.can_terminate = s.terminates;
  problem.start_spread = StartSpread(*gym.make(*robot.model, s), problem, /*draws=*/256);
  problem.has_guide = root.Has("guide");
  const std::vector<Term> terms = MinusReward(s, problem.control_size());
  task.world.objective = {
      terms, /*period=*/1, s.horizon, /*failure_cost=*/0,
      problem.has_guide ? static_cast<int>(robot.model->nq + robot.model->nv) : 0};
  if (problem.has_guide)
    task.world.guide = ReadGuide(root["guide"], terms, *robot.model, s.horizon);
  task.make_rules = [&gym](const mjModel& m) { return gym.make(m, gym.settings); };
  task.Mount(robot);
  task.world.make_plant()->Complete(problem.start);
  problem.goal = problem.start;
  ReadCommonKeys(root, task);
  return task;
}

}  // namespace rollmark
