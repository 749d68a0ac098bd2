// What the tasks of the DeepMind Control Suite (Tassa et al., 2018) share. They follow dm_control
// 1.0.54, in which a step's reward and observation belong to the state after it. Two things differ
// in form, and not in effect:
// - A target is not moved in the model. It travels in the state, as commands.
// - Sensors of force are those of the last physics step's beginning, and cannot be derived from the
//   state. They travel in its memory.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/envs/internal/arena.h"
#include "rollmark/envs/mujoco_plant.h"

namespace rollmark::control_suite {

using Eigen::Vector2d;
using Eigen::Vector3d;
using Frame = Eigen::Map<const Eigen::Matrix<double, 3, 3, Eigen::RowMajor>>;

// Rewards are made of these. Each is 1 where `miss` is 0 or less.

/// Falls like a bell, to 0.1 at `margin`.
double Bell(double miss, double margin);
/// Falls in a straight line, to 0 at `reach`.
double Ramp(double miss, double reach);
/// The mean of 1 - u², where the controls lie within ±1.
double Gentleness(VectorIn u);

/// For guides: max(miss, 0), with the corner rounded over about `width`.
double Shortfall(double miss, double width);
/// Likewise |v|.
template <typename Point>
double Length(const Point& v, double width) {
  return std::sqrt(v.squaredNorm() + width * width) - width;
}

/// The rules of one model. Its residuals are the reward, the guide's own terms, and the controls.
class Domain : public Rules {
 public:
  struct Traits {
    int substeps = 1;
    int observations = 0;
    std::vector<int> angles;  ///< As in StateSpace::Layout.
    std::vector<std::string> target_names;
    Depth depth = Depth::kState;  ///< Of the observation.
  };

  Domain(const mjModel& model, Traits traits) : m_(model), traits_(std::move(traits)) {}

  const Traits& traits() const { return traits_; }
  /// Without weights, which the task file gives.
  std::vector<Term> GuideTerms() const;
  /// Both arrive as the model's rest pose.
  virtual void SetPoses(VectorOut /*start*/, VectorOut /*goal*/) const {}
  /// Where in space a target lies.
  virtual Vector3d TargetPoint(VectorIn /*target*/) const { return Vector3d::Zero(); }

  int memory_size() const final { return static_cast<int>(remembered_.size()); }
  bool reviews_new_state() const final { return true; }
  std::optional<Readings> readings() const final { return Readings{.review = reviewed_}; }
  void Review(mjData& d, const Plant::Input& in, VectorOut residuals, VectorOut memory) final;
  void Remember(mjData& d, VectorOut memory) final;

  std::optional<Depth> observation_depth() const final { return traits_.depth; }
  void Observe(VectorIn /*x*/, VectorOut /*observation*/) final {}

 protected:
  /// The state after a step, and the control that led there.
  struct Outcome {
    const mjData& d;
    VectorIn u;
    VectorIn target;
  };

  /// A row of one of mjData's arrays.
  struct Row {
    Numbers numbers;
    const double* In(const mjData& d) const { return d.*numbers.array + numbers.first; }
    Vector3d Point(const mjData& d) const { return Vector3d(In(d)); }
    Frame Axes(const mjData& d) const { return Frame(In(d)); }
  };
  // For constructors. Each declares what Reward and Guide read.
  // @throws InputError if the model has nothing of that name.
  Row Watch(mjtNum* mjData::* array, int width, mjtObj type, const char* name);
  Row WatchSensor(const char* name);
  /// Keeps a sensor's values in the memory, after those before it.
  void RememberSensor(const char* name);
  int Id(mjtObj type, const char* name) const;

  const mjModel& model() const { return m_; }
  Eigen::Map<const Vector> Qpos(const mjData& d) const { return {d.qpos, m_.nq}; }
  Eigen::Map<const Vector> Qvel(const mjData& d) const { return {d.qvel, m_.nv}; }
  VectorOut TargetIn(VectorOut x) const;

  // For starts.
  /// Draws each limited joint within its range, and each other hinge at any angle.
  void DrawJoints(Random& random, VectorOut x) const;
  /// Turns the free body that comes first to any orientation.
  static void DrawOrientation(Random& random, VectorOut x);
  bool InContact(VectorIn x);
  /// Lets the model move by itself for so many physics steps.
  void Settle(int steps, VectorOut x);

 private:
  virtual double Reward(const Outcome& now) const = 0;
  virtual std::vector<Term> OwnGuideTerms() const = 0;
  virtual void Guide(const Outcome& now, VectorOut residuals) const = 0;

  Scratchpad& Pad();

  const mjModel& m_;
  Traits traits_;
  std::vector<Numbers> reviewed_;
  std::vector<int> remembered_;  ///< Places in sensordata.
  std::optional<Scratchpad> pad_;
};

/// One of the suite's tasks.
struct Variant {
  const char* name;
  std::array<mjtSize, 3> nq_nv_nu;
  std::function<std::unique_ptr<Domain>(const mjModel&)> make;
  void (*prepare)(mjSpec&) = nullptr;  ///< What dm_control changes in the model.
};

template <typename Kind, typename... Settings>
auto Maker(Settings... settings) {
  return [=](const mjModel& model) { return std::make_unique<Kind>(model, settings...); };
}

std::vector<Variant> SwingingTasks();
std::vector<Variant> ReachingTasks();
std::vector<Variant> LeggedTasks();

}  // namespace rollmark::control_suite
