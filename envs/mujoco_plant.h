#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "rollmark/envs/model.h"
#include "rollmark/framework/world.h"

namespace rollmark {

/// What a task adds to a MuJoCo model: its starts, residuals and observation. Each worker has its
/// own. No function may allocate, or depend on an earlier call: what has to be remembered goes in
/// `memory`, the last memory_size() numbers of a state.
class Rules {
 public:
  virtual ~Rules() = default;

  virtual int memory_size() const { return 0; }

  /// Whether Read looks at forces or accelerations, which control noise would change.
  virtual bool reads_forces() const { return false; }

  /// Whether any of those is more than an actuator's force, and so depends on the solver.
  virtual bool reads_accelerations() const { return reads_forces(); }

  /// Whether Read writes all residuals, so that the cost also has a meaning in continuous time.
  virtual bool instantaneous() const { return false; }

  /// A run of numbers in one of mjData's arrays, such as {&mjData::site_xpos, 3 * site, 3}.
  struct Numbers {
    mjtNum* mjData::* array;
    int first;
    int count = 1;
  };
  struct Readings {
    std::vector<Numbers> read, review;
  };
  /// All that Read and Review look at, other than time, qpos, qvel, act and ctrl. Rules that say so
  /// can run on the SIMD engine, which computes nothing else for them; docs/simd.md lists what it
  /// can.
  virtual std::optional<Readings> readings() const { return std::nullopt; }

  /// `x` arrives as Problem::start.
  virtual void DrawStart(Random& random, VectorOut x) = 0;

  /// Writes the residuals of (x_k, u_k), for which `data` is up to date. At the horizon there is
  /// no control.
  virtual void Read(const mjData& /*data*/, int /*step*/, VectorOut /*residuals*/) {}

  /// What the rules of a robot with commands, or with its last control, read.
  struct Scene {
    const mjData& data;
    int step;
    VectorIn carried;                ///< The commands, and then the last control.
    const double* memory = nullptr;  ///< For ObserveScene only.
  };
  virtual void ReadScene(const Scene& scene, VectorOut residuals) {
    Read(scene.data, scene.step, residuals);
  }

  /// Writes the residuals that depend on how the period ended, and the next state's memory. As
  /// after any mj_step, what `data` derives from qpos and qvel lags by one physics step.
  virtual void Review(mjData& /*data*/, const Plant::Input& /*in*/, VectorOut /*residuals*/,
                      VectorOut /*memory*/) {}

  /// Whether Review needs the frames of the new state, their velocities, and the sensors of those.
  /// The other sensors still lag, and no other force may be read.
  virtual bool reviews_new_state() const { return false; }

  /// Writes the memory with which an episode begins; `data` is up to date.
  virtual void Remember(mjData& /*data*/, VectorOut /*memory*/) {}

  virtual void Observe(VectorIn x, VectorOut observation) = 0;

  /// How much of mjData is up to date for ObserveScene. Each includes those before it. Forces are
  /// those under the last control, which the robot then has to carry.
  enum class Depth : uint8_t { kState, kPositions, kVelocities, kForces };
  /// Rules that give a depth observe by ObserveScene, in place of Observe.
  virtual std::optional<Depth> observation_depth() const { return std::nullopt; }
  virtual void ObserveScene(const Scene& /*scene*/, VectorOut /*observation*/) {}
};

/// A MuJoCo model under a control period.
struct Robot {
  std::shared_ptr<const mjModel> model;
  int substeps = 1;   ///< Physics steps per control period.
  int keyframe = -1;  ///< Where the mocap bodies stand; -1 for the model's own places.
  int commands = 0;   ///< How many numbers a state has for them. A step leaves them as they are.
  bool carries_control = false;  ///< Whether the last control follows them.
  bool varies = false;  ///< Whether episodes have factors on its masses, friction and motors.

  int carried() const { return commands + (carries_control ? static_cast<int>(model->nu) : 0); }
};

/// Returns a problem with the model's sizes, control bounds and period, the rest pose as start and
/// goal, and no noise. `memory_size` is that of the rules.
Problem RestProblem(const Robot& robot, int horizon, int memory_size = 0);

std::unique_ptr<Plant> MakeMujocoPlant(const Robot& robot, int horizon,
                                       std::unique_ptr<Rules> rules);

}  // namespace rollmark
