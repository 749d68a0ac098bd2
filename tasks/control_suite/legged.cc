// Bodies that stand, walk and run: cheetah, hopper, quadruped and walker. A wanted speed of 0 is
// the task of standing.
#include <algorithm>

#include "rollmark/envs/reading/reading.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/control_suite/domain.h"

namespace rollmark::control_suite {
namespace {

/// The share of the wanted speed that is missing. Where that is 0, the speed itself.
double SpeedMiss(double speed, double wanted) {
  return wanted == 0 ? speed : Shortfall(1.1 - speed / wanted, 0.1);
}

class Cheetah final : public Domain {
 public:
  explicit Cheetah(const mjModel& model) : Domain(model, {.observations = 17}) {
    Id(mjOBJ_JOINT, "bthigh");  // The walker has the same sizes.
  }

  void DrawStart(Random& random, VectorOut x) override {
    DrawJoints(random, x);
    x[2] = 0;
    Settle(200, x);
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    observation << Qpos(scene.data).tail(8), Qvel(scene.data);
  }

 private:
  static constexpr double kSpeed = 10;

  double Reward(const Outcome& now) const override {
    return Ramp(kSpeed - *velocity_.In(now.d), kSpeed);
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "speed", .norm = Norm::kSmoothAbs, .smoothing = 0.1}, {.name = "level"}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    residuals << SpeedMiss(*velocity_.In(now.d), kSpeed), now.d.qpos[2];
  }

  Row velocity_ = WatchSensor("torso_subtreelinvel");
};

class Hopper final : public Domain {
 public:
  Hopper(const mjModel& model, double speed)
      : Domain(model, {.substeps = 4, .observations = 15, .angles = {2}}), speed_(speed) {
    RememberSensor("touch_toe");
    RememberSensor("touch_heel");
  }

  /// The model's own pose has a straight knee, which its range does not allow.
  void SetPoses(VectorOut start, VectorOut goal) const override {
    start.segment<3>(4) << -0.2, 0.4, -0.2;
    goal.segment<3>(4) = start.segment<3>(4);
  }

  void DrawStart(Random& random, VectorOut x) override { DrawJoints(random, x); }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    observation << Qpos(scene.data).tail(6), Qvel(scene.data), Log(1 + scene.memory[0]),
        Log(1 + scene.memory[1]);
  }

 private:
  static constexpr double kHeight = 0.6;
  static constexpr double kFallTime = 0.25;  ///< sqrt(kHeight / g)

  double Reward(const Outcome& now) const override {
    if (Height(now.d) < kHeight || Height(now.d) > 2) return 0;
    return speed_ > 0 ? Ramp(speed_ - *velocity_.In(now.d), speed_) : (4 + Gentleness(now.u)) / 5;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "height", .norm = Norm::kSmoothAbs, .smoothing = 0.1},
            {.name = "speed"},
            {.name = "balance"},
            {.name = "upright", .size = 2},
            {.name = "poise", .norm = Norm::kSaturating, .smoothing = 0.2}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    const Frame axes = axes_.Axes(now.d);
    // Speed counts only as far as it stands, or it would roll along.
    const double standing = (1 + Tanh(10 * (Height(now.d) - kHeight))) / 2;
    const double speed = *velocity_.In(now.d);
    const double low = Shortfall(kHeight + 0.1 - Height(now.d), 0.05);
    const double lean = *centre_.In(now.d) - *foot_.In(now.d);
    // Balance alone is also met by sitting. Poise is to be tall, with the foot where the body would
    // come to rest over it.
    residuals << low, SpeedMiss(standing * speed, speed_), lean, axes(0, 2), axes(2, 2) - 1,
        Length(Vector2d(low, lean + kFallTime * speed), 0.01);
  }

  double Height(const mjData& d) const { return torso_.In(d)[2] - foot_.In(d)[2]; }

  double speed_;
  Row torso_ = Watch(&mjData::xipos, 3, mjOBJ_BODY, "torso");
  Row axes_ = Watch(&mjData::xmat, 9, mjOBJ_BODY, "torso");
  Row centre_ = Watch(&mjData::subtree_com, 3, mjOBJ_BODY, "torso");
  Row foot_ = Watch(&mjData::xipos, 3, mjOBJ_BODY, "foot");
  Row velocity_ = WatchSensor("torso_subtreelinvel");
};

class Walker final : public Domain {
 public:
  Walker(const mjModel& model, double speed)
      : Domain(model,
               {.substeps = 10, .observations = 24, .angles = {2}, .depth = Depth::kPositions}),
        speed_(speed) {
    Id(mjOBJ_JOINT, "right_hip");
    if (model.nbody != 1 + kBodies) throw InputError("it has other bodies");
  }

  void DrawStart(Random& random, VectorOut x) override { DrawJoints(random, x); }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    for (Index i = 0; i < kBodies; ++i) {
      const Frame axes(scene.data.xmat + 9 * (1 + i));
      observation.segment<2>(2 * i) << axes(0, 0), axes(0, 2);
    }
    observation.tail(10) << torso_.In(scene.data)[2], Qvel(scene.data);
  }

 private:
  static constexpr Index kBodies = 7;
  static constexpr double kHeight = 1.2;

  double Reward(const Outcome& now) const override {
    const double standing = Bell(kHeight - torso_.In(now.d)[2], kHeight / 2);
    const double posture = (3 * standing + (1 + axes_.Axes(now.d)(2, 2)) / 2) / 4;
    if (speed_ == 0) return posture;
    return posture * (5 * Ramp(speed_ - *velocity_.In(now.d), speed_) + 1) / 6;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "height", .norm = Norm::kSmoothAbs, .smoothing = 0.1},
            {.name = "upright", .size = 2},
            {.name = "speed"}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    const Frame axes = axes_.Axes(now.d);
    residuals << Shortfall(kHeight - torso_.In(now.d)[2], 0.05), axes(0, 2), axes(2, 2) - 1,
        SpeedMiss(*velocity_.In(now.d), speed_);
  }

  double speed_;
  Row torso_ = Watch(&mjData::xpos, 3, mjOBJ_BODY, "torso");
  Row axes_ = Watch(&mjData::xmat, 9, mjOBJ_BODY, "torso");
  Row velocity_ = WatchSensor("torso_subtreelinvel");
};

class Quadruped final : public Domain {
 public:
  Quadruped(const mjModel& model, double speed)
      : Domain(model, {.substeps = 4, .observations = 78, .depth = Depth::kVelocities}),
        speed_(speed) {
    if (model.na != model.nu) throw InputError("it has other actuators");
    for (const char* sensor :
         {"imu_accel", "force_toe_front_left", "force_toe_front_right", "force_toe_back_right",
          "force_toe_back_left", "torque_toe_front_left", "torque_toe_front_right",
          "torque_toe_back_right", "torque_toe_back_left"}) {
      RememberSensor(sensor);
    }
  }

  /// The file has the scenery of other tasks too.
  static void Prepare(mjSpec& spec) {
    const auto remove = [&](mjtObj type, const char* name) {
      if (mjsElement* element = mjs_findElement(&spec, type, name)) mjs_delete(&spec, element);
    };
    for (const char* geom : {"wall_px", "wall_py", "wall_nx", "wall_ny", "terrain"})
      remove(mjOBJ_GEOM, geom);
    remove(mjOBJ_HFIELD, "terrain");
    remove(mjOBJ_BODY, "ball");
    remove(mjOBJ_SITE, "target");
    for (mjsElement* sensor : ElementsOf(spec, mjOBJ_SENSOR)) {
      if (mjs_asSensor(sensor)->type == mjSENS_RANGEFINDER) mjs_delete(&spec, sensor);
    }
    if (mjsElement* floor = mjs_findElement(&spec, mjOBJ_GEOM, "floor"))
      std::fill_n(std::begin(mjs_asGeom(floor)->size), 2, 0);  // Drawn without end.
  }

  void DrawStart(Random& random, VectorOut x) override {
    DrawOrientation(random, x);
    x.head<3>().setZero();
    for (int i = 0; i < 1000 && InContact(x); ++i) x[2] += 0.01;
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    const mjData& d = scene.data;
    Eigen::Matrix<double, 6, 1> motion;  // Angular, and then linear.
    mj_objectVelocity(&model(), &d, mjOBJ_SITE, site_, motion.data(), /*flg_local=*/1);
    const Eigen::Map<const Vector> felt(scene.memory, memory_size());
    const auto asinh = [](double x) {
      return std::copysign(Log(std::abs(x) + std::sqrt(x * x + 1)), x);
    };
    observation << Qpos(d).tail(16), Qvel(d).tail(16), Eigen::Map<const Vector>(d.act, 12),
        motion.tail(3), axes_.Axes(d)(2, 2), felt.head(3), motion.head(3),
        felt.tail(24).unaryExpr(asinh);
  }

 private:
  double Reward(const Outcome& now) const override {
    return Ramp(1 - axes_.Axes(now.d)(2, 2), 2) * Ramp(speed_ - *velocity_.In(now.d), 2 * speed_);
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "upright", .size = 3}, {.name = "speed"}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    residuals << axes_.Axes(now.d).col(2) - Vector3d::UnitZ(),
        SpeedMiss(*velocity_.In(now.d), speed_);
  }

  double speed_;
  int site_ = Id(mjOBJ_SITE, "torso");
  Row axes_ = Watch(&mjData::xmat, 9, mjOBJ_BODY, "torso");
  Row velocity_ = WatchSensor("velocimeter");
};

}  // namespace

std::vector<Variant> LeggedTasks() {
  return {{"cheetah-run", {9, 9, 6}, Maker<Cheetah>()},
          {"hopper-hop", {7, 7, 4}, Maker<Hopper>(2.0)},
          {"hopper-stand", {7, 7, 4}, Maker<Hopper>(0.0)},
          {"quadruped-run", {23, 22, 12}, Maker<Quadruped>(5.0), Quadruped::Prepare},
          {"quadruped-walk", {23, 22, 12}, Maker<Quadruped>(0.5), Quadruped::Prepare},
          {"walker-run", {9, 9, 6}, Maker<Walker>(8.0)},
          {"walker-stand", {9, 9, 6}, Maker<Walker>(0.0)},
          {"walker-walk", {9, 9, 6}, Maker<Walker>(1.0)}};
}

}  // namespace rollmark::control_suite
