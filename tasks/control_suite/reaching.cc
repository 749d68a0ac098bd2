// Tasks that bring something to a target: ball-in-cup, finger, fish and reacher.
#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/control_suite/domain.h"

namespace rollmark::control_suite {
namespace {

/// A point in the upright plane in which the cup and the finger move.
Vector2d Upright(const Vector3d& point) { return {point.x(), point.z()}; }

/// The model's own target stays where it is, so a picture shows a marker in its place.
template <mjtObj kType>
void HideTarget(mjSpec& spec) {
  mjsElement* target = mjs_findElement(&spec, kType, "target");
  if (target == nullptr) return;
  (kType == mjOBJ_SITE ? mjs_asSite(target)->rgba : mjs_asGeom(target)->rgba)[3] = 0;
}

class BallInCup final : public Domain {
 public:
  explicit BallInCup(const mjModel& model) : Domain(model, {.substeps = 10, .observations = 8}) {}

  void SetPoses(VectorOut start, VectorOut goal) const override { start[3] = goal[3] = 0.35; }

  void DrawStart(Random& random, VectorOut x) override {
    do {
      x[2] = random.Uniform(-0.2, 0.2);
      x[3] = random.Uniform(0.2, 0.5);
    } while (InContact(x));
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    observation << Qpos(scene.data), Qvel(scene.data);
  }

 private:
  double Reward(const Outcome& now) const override {
    return (Miss(now.d).cwiseAbs().array() < room_.array()).all() ? 1 : 0;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "inside", .norm = Norm::kSaturating, .smoothing = 0.05},
            {.name = "below", .norm = Norm::kSmoothAbs, .smoothing = 0.01},
            {.name = "aside"}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    const Vector2d miss = Miss(now.d);
    residuals << Length(miss, 0.01), Shortfall(-miss.y(), 0.01), miss.x();
  }

  Vector2d Miss(const mjData& d) const { return Upright(ball_.Point(d) - cup_.Point(d)); }

  Row cup_ = Watch(&mjData::site_xpos, 3, mjOBJ_SITE, "target");
  Row ball_ = Watch(&mjData::xpos, 3, mjOBJ_BODY, "ball");
  Vector2d room_ =
      Upright(Vector3d(model().site_size + Index{3} * Id(mjOBJ_SITE, "target"))).array() -
      model().geom_size[Index{3} * Id(mjOBJ_GEOM, "ball")];
};

/// A finger of two joints beside a spinner.
class Finger : public Domain {
 public:
  Finger(const mjModel& model, int observations, const std::vector<std::string>& target_names)
      : Domain(model, {.substeps = 2,
                       .observations = observations,
                       .angles = {2},
                       .target_names = target_names,
                       .depth = Depth::kPositions}) {
    RememberSensor("touchtop");
    RememberSensor("touchbottom");
  }

  void DrawStart(Random& random, VectorOut x) override {
    do {
      DrawJoints(random, x);
    } while (InContact(x));
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    observation.head(9) << Qpos(scene.data).head(2), Tip(scene.data), Qvel(scene.data),
        Log(1 + scene.memory[0]), Log(1 + scene.memory[1]);
  }

 protected:
  // Both are measured from the spinner's axis.
  Vector2d Tip(const mjData& d) const { return Upright(tip_.Point(d) - axis_.Point(d)); }
  Vector2d Fingertip(const mjData& d) const { return Upright(finger_.Point(d) - axis_.Point(d)); }

 private:
  Row tip_ = Watch(&mjData::site_xpos, 3, mjOBJ_SITE, "tip");
  Row axis_ = Watch(&mjData::xpos, 3, mjOBJ_BODY, "spinner");
  Row finger_ = Watch(&mjData::geom_xpos, 3, mjOBJ_GEOM, "fingertip");
};

class FingerSpin final : public Finger {
 public:
  explicit FingerSpin(const mjModel& model) : Finger(model, 9, {}) {}

  static void Prepare(mjSpec& spec) {
    HideTarget<mjOBJ_SITE>(spec);
    if (mjsElement* hinge = mjs_findElement(&spec, mjOBJ_JOINT, "hinge"))
      mjs_asJoint(hinge)->damping[0] = 0.03;
  }

 private:
  static constexpr double kSpeed = -15;

  double Reward(const Outcome& now) const override { return now.d.qvel[2] <= kSpeed ? 1 : 0; }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "speed", .norm = Norm::kSmoothAbs, .smoothing = 1},
            {.name = "reach", .size = 2}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    residuals << Shortfall(now.d.qvel[2] - 1.2 * kSpeed, 1), Fingertip(now.d);
  }
};

/// The target lies on the circle of the spinner's tip, and is measured from its axis.
class FingerTurn final : public Finger {
 public:
  FingerTurn(const mjModel& model, double radius)
      : Finger(model, 12, {"target_x", "target_z"}), radius_(radius) {}

  Vector3d TargetPoint(VectorIn target) const override {
    return Vector3d(model().body_pos + Index{3} * Id(mjOBJ_BODY, "spinner")) +
           Vector3d(target[0], 0, target[1]);
  }
  void SetPoses(VectorOut start, VectorOut goal) const override {
    TargetIn(start)[1] = TargetIn(goal)[1] = circle_;
  }

  void DrawStart(Random& random, VectorOut x) override {
    const auto [sine, cosine] = SinCos(random.Uniform(-kPi, kPi));
    TargetIn(x) << circle_ * sine, circle_ * cosine;
    Finger::DrawStart(random, x);
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    Finger::ObserveScene(scene, observation);
    observation.tail(3) << scene.carried, (Tip(scene.data) - scene.carried).norm() - radius_;
  }

 private:
  double Reward(const Outcome& now) const override {
    return (Tip(now.d) - now.target).norm() <= radius_ ? 1 : 0;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "tip", .norm = Norm::kSmoothAbs, .smoothing = 0.02},
            {.name = "reach", .size = 2},
            {.name = "speed"}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    residuals << Length(Tip(now.d) - now.target, 0.01), Fingertip(now.d), now.d.qvel[2];
  }

  double radius_;
  double circle_ = Vector3d(model().geom_size + Index{3} * Id(mjOBJ_GEOM, "cap1")).sum();
};

class Fish final : public Domain {
 public:
  explicit Fish(const mjModel& model)
      : Domain(model, {.substeps = 10,
                       .observations = 24,
                       .target_names = {"target_x", "target_y", "target_z"},
                       .depth = Depth::kPositions}) {}

  Vector3d TargetPoint(VectorIn target) const override { return target; }
  void SetPoses(VectorOut start, VectorOut goal) const override {
    TargetIn(start)[2] = TargetIn(goal)[2] = 0.2;
  }

  void DrawStart(Random& random, VectorOut x) override {
    DrawOrientation(random, x);
    for (double& angle : x.segment<7>(7)) angle = random.Uniform(-0.2, 0.2);
    VectorOut target = TargetIn(x);
    for (double& across : target.head<2>()) across = random.Uniform(-0.4, 0.4);
    target[2] = random.Uniform(0.1, 0.3);
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    const mjData& d = scene.data;
    const Vector3d way = scene.carried - mouth_.Point(d);
    observation << Qpos(d).tail(7), torso_.Axes(d)(2, 2),
        Frame(d.geom_xmat + mouth_axes_).transpose() * way, Qvel(d);
  }

 private:
  double Reward(const Outcome& now) const override {
    const double near = Bell((now.target - mouth_.Point(now.d)).norm() - radii_, 2 * radii_);
    return (7 * near + (1 + torso_.Axes(now.d)(2, 2)) / 2) / 8;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "mouth", .norm = Norm::kSmoothAbs, .smoothing = 0.02}, {.name = "upright"}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    residuals << Length(now.target - mouth_.Point(now.d), 0.01), torso_.Axes(now.d)(2, 2) - 1;
  }

  Row torso_ = Watch(&mjData::xmat, 9, mjOBJ_BODY, "torso");
  Row mouth_ = Watch(&mjData::geom_xpos, 3, mjOBJ_GEOM, "mouth");
  Index mouth_axes_ = Index{9} * Id(mjOBJ_GEOM, "mouth");
  double radii_ = model().geom_size[Index{3} * Id(mjOBJ_GEOM, "mouth")] +
                  model().geom_size[Index{3} * Id(mjOBJ_GEOM, "target")];
};

class Reacher final : public Domain {
 public:
  Reacher(const mjModel& model, double radius)
      : Domain(model, {.observations = 6,
                       .angles = {0},
                       .target_names = {"target_x", "target_y"},
                       .depth = Depth::kPositions}),
        radii_(radius + model.geom_size[Index{3} * Id(mjOBJ_GEOM, "finger")]) {}

  Vector3d TargetPoint(VectorIn target) const override { return {target[0], target[1], 0.01}; }
  void SetPoses(VectorOut start, VectorOut goal) const override {
    TargetIn(start)[1] = TargetIn(goal)[1] = 0.125;
  }

  void DrawStart(Random& random, VectorOut x) override {
    DrawJoints(random, x);
    const auto [sine, cosine] = SinCos(random.Uniform(0, 2 * kPi));
    const double radius = random.Uniform(0.05, 0.2);
    TargetIn(x) << radius * sine, radius * cosine;
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    observation << Qpos(scene.data), Way(scene.data, scene.carried), Qvel(scene.data);
  }

 private:
  double Reward(const Outcome& now) const override {
    return Way(now.d, now.target).norm() <= radii_ ? 1 : 0;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "finger", .size = 2}, {.name = "speed", .size = 2}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    residuals << Way(now.d, now.target), Qvel(now.d);
  }

  Vector2d Way(const mjData& d, VectorIn target) const {
    return target - finger_.Point(d).head<2>();
  }

  double radii_;
  Row finger_ = Watch(&mjData::geom_xpos, 3, mjOBJ_GEOM, "finger");
};

}  // namespace

std::vector<Variant> ReachingTasks() {
  return {{"ball-in-cup-catch", {4, 4, 2}, Maker<BallInCup>()},
          {"finger-spin", {3, 3, 2}, Maker<FingerSpin>(), FingerSpin::Prepare},
          {"finger-turn-easy", {3, 3, 2}, Maker<FingerTurn>(0.07), HideTarget<mjOBJ_SITE>},
          {"finger-turn-hard", {3, 3, 2}, Maker<FingerTurn>(0.03), HideTarget<mjOBJ_SITE>},
          {"fish-swim", {14, 13, 5}, Maker<Fish>(), HideTarget<mjOBJ_GEOM>},
          {"reacher-easy", {2, 2, 2}, Maker<Reacher>(0.05), HideTarget<mjOBJ_GEOM>},
          {"reacher-hard", {2, 2, 2}, Maker<Reacher>(0.015), HideTarget<mjOBJ_GEOM>}};
}

}  // namespace rollmark::control_suite
