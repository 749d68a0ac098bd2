// Poles that have to be swung up and balanced: acrobot, cartpole and pendulum. Each hinge is at 0
// when its pole points up.
#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/control_suite/domain.h"

namespace rollmark::control_suite {
namespace {

/// For a motor that is too weak to lift its poles at once. Their distance from the top then leads
/// nowhere, but their energy does (Åström and Furuta, 2000).
class Pumped : public Domain {
 public:
  Pumped(const mjModel& model, const Traits& traits, std::initializer_list<const char*> poles)
      : Domain(model, traits) {
    for (const char* name : poles) {
      const Index body = Id(mjOBJ_BODY, name);
      const Index parent = model.body_parentid[body];
      const double height = model.body_ipos[3 * body + 2] + model.body_pos[3 * body + 2] +
                            model.body_pos[3 * parent + 2];
      poles_.push_back({.inertia = Watch(&mjData::cinert, 10, mjOBJ_BODY, name),
                        .velocity = Watch(&mjData::cvel, 6, mjOBJ_BODY, name),
                        .centre = Watch(&mjData::xipos, 3, mjOBJ_BODY, name),
                        .weight = -model.opt.gravity[2] * model.body_mass[body],
                        .top = height});
    }
  }

  void DrawStart(Random& random, VectorOut x) override { DrawJoints(random, x); }

 protected:
  /// What the poles have more than at rest on top, as the height to which it would lift them.
  double SpareEnergy(const mjData& d) const {
    double energy = 0;
    double weight = 0;
    for (const Pole& pole : poles_) {
      // They turn about y. cinert has the moments, the products, mass times offset, and the mass.
      const double* I = pole.inertia.In(d);
      const double* v = pole.velocity.In(d);
      energy += (I[1] * Square(v[1]) + I[9] * (Square(v[3]) + Square(v[5]))) / 2 +
                v[1] * (I[8] * v[3] - I[6] * v[5]) +
                pole.weight * (pole.centre.In(d)[2] - pole.top);
      weight += pole.weight;
    }
    return energy / weight;
  }

 private:
  struct Pole {
    Row inertia, velocity, centre;
    double weight, top;
  };
  std::vector<Pole> poles_;
};

class Acrobot final : public Pumped {
 public:
  explicit Acrobot(const mjModel& model)
      : Pumped(model, {.observations = 6, .angles = {0, 1}}, {"upper_arm", "lower_arm"}) {}

  void SetPoses(VectorOut start, VectorOut /*goal*/) const override { start[0] = kPi; }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    const SineAndCosine upper = SinCos(scene.data.qpos[0]);
    const SineAndCosine lower = SinCos(scene.data.qpos[0] + scene.data.qpos[1]);
    observation << upper.sin, lower.sin, upper.cos, lower.cos, Qvel(scene.data);
  }

 private:
  double Reward(const Outcome& now) const override { return Bell(Miss(now.d).norm() - radius_, 1); }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "tip", .size = 2, .norm = Norm::kSaturating, .smoothing = 1},
            {.name = "height"},
            {.name = "energy"},
            {.name = "speed", .size = 2}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    const Vector3d miss = Miss(now.d);
    residuals << miss.x(), miss.z(), miss.z(), SpareEnergy(now.d), Qvel(now.d);
  }

  Vector3d Miss(const mjData& d) const { return tip_.Point(d) - target_.Point(d); }

  Row tip_ = Watch(&mjData::site_xpos, 3, mjOBJ_SITE, "tip");
  Row target_ = Watch(&mjData::site_xpos, 3, mjOBJ_SITE, "target");
  double radius_ = model().site_size[Index{3} * Id(mjOBJ_SITE, "target")];
};

class Pendulum final : public Pumped {
 public:
  explicit Pendulum(const mjModel& model)
      : Pumped(model, {.observations = 3, .angles = {0}}, {"pole"}) {}

  void SetPoses(VectorOut start, VectorOut /*goal*/) const override { start[0] = kPi; }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    const auto [sine, cosine] = SinCos(scene.data.qpos[0]);
    observation << cosine, sine, scene.data.qvel[0];
  }

 private:
  double Reward(const Outcome& now) const override {
    return pole_.Axes(now.d)(2, 2) >= least_cosine_ ? 1 : 0;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "upright", .size = 2, .norm = Norm::kSaturating, .smoothing = 0.5},
            {.name = "energy"},
            {.name = "speed"}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    const Frame pole = pole_.Axes(now.d);
    residuals << pole(0, 2), pole(2, 2) - 1, SpareEnergy(now.d), now.d.qvel[0];
  }

  Row pole_ = Watch(&mjData::xmat, 9, mjOBJ_BODY, "pole");
  double least_cosine_ = SinCos(8 * kPi / 180).cos;
};

class Cartpole final : public Domain {
 public:
  struct Settings {
    bool hangs = false;
    bool sparse = false;
  };

  Cartpole(const mjModel& model, Settings settings)
      : Domain(model, {.observations = 5, .angles = {1}}), settings_(settings) {}

  void SetPoses(VectorOut start, VectorOut /*goal*/) const override {
    start[1] = settings_.hangs ? kPi : 0;
  }

  void DrawStart(Random& random, VectorOut x) override {
    x[0] = settings_.hangs ? 0.01 * random.Normal() : random.Uniform(-0.1, 0.1);
    x[1] = settings_.hangs ? kPi + 0.01 * random.Normal() : random.Uniform(-0.034, 0.034);
    for (double& speed : x.segment<2>(2)) speed = 0.01 * random.Normal();
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    const auto [sine, cosine] = SinCos(scene.data.qpos[1]);
    observation << scene.data.qpos[0], cosine, sine, Qvel(scene.data);
  }

 private:
  double Reward(const Outcome& now) const override {
    const double off_centre = std::abs(now.d.qpos[0]);
    const double cosine = pole_.Axes(now.d)(2, 2);
    if (settings_.sparse) return off_centre <= 0.25 && cosine >= 0.995 ? 1 : 0;
    return (1 + cosine) / 2 * (1 + Bell(off_centre, 2)) / 2 * (4 + Gentleness(now.u)) / 5 *
           (1 + Bell(std::abs(now.d.qvel[1]), 5)) / 2;
  }

  std::vector<Term> OwnGuideTerms() const override {
    return {{.name = "upright", .size = 2},
            {.name = "energy"},
            {.name = "centre"},
            {.name = "speed", .size = 2}};
  }
  void Guide(const Outcome& now, VectorOut residuals) const override {
    const Frame pole = pole_.Axes(now.d);
    const double spare_energy = Square(now.d.qvel[1] * swing_time_) / 2 + pole(2, 2) - 1;
    residuals << pole(0, 2), pole(2, 2) - 1, spare_energy, now.d.qpos[0], Qvel(now.d);
  }

  /// sqrt(I / m g l), for the pole about its hinge.
  double SwingTime() const {
    const mjModel& m = model();
    const Index pole = Id(mjOBJ_BODY, "pole_1");
    return std::sqrt(m.dof_M0[1] /
                     (-m.opt.gravity[2] * m.body_mass[pole] * m.body_ipos[3 * pole + 2]));
  }

  Settings settings_;
  double swing_time_ = SwingTime();
  Row pole_ = Watch(&mjData::xmat, 9, mjOBJ_BODY, "pole_1");
};

}  // namespace

std::vector<Variant> SwingingTasks() {
  const auto cartpole = [](const char* name, Cartpole::Settings settings) {
    return Variant{name, {2, 2, 1}, Maker<Cartpole>(settings)};
  };
  return {{"acrobot-swingup", {2, 2, 1}, Maker<Acrobot>()},
          cartpole("cartpole-balance", {}),
          cartpole("cartpole-balance-sparse", {.sparse = true}),
          cartpole("cartpole-swingup", {.hangs = true}),
          cartpole("cartpole-swingup-sparse", {.hangs = true, .sparse = true}),
          {"pendulum-swingup", {1, 1, 1}, Maker<Pendulum>()}};
}

}  // namespace rollmark::control_suite
