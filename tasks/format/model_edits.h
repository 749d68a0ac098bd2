// What a task may change in a model that it does not own. Each member is a key of the task file.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "rollmark/envs/reading/reading.h"
#include "rollmark/framework/util/json_file.h"

namespace rollmark {

struct Inertia {
  double mass = 0;
  std::array<double, 3>
      moments{};  ///< About the principal axes that the model gives, largest first.
};

struct Servos {
  double stiffness = 0, damping = 0;
};

/// Bodies and joints go by name. One that has none is called body_N or joint_N, by its number.
struct ModelEdits {
  Packages packages;
  bool floating = false;  ///< A free joint for the robot's base.
  bool floor = false;     ///< A plane at height 0.
  double timestep = 0;    ///< Replaces the model's, if positive.
  std::optional<mjtIntegrator> integrator;
  bool tight_equalities = false;  ///< Loops and followers give way as little as they can.
  std::map<std::string, Inertia> inertias;
  std::map<std::string, double> armature;
  std::vector<std::pair<std::string, std::string>>
      exclude;                           ///< Bodies that pass through each other.
  std::map<std::string, double> motors;  ///< The bound of each joint's.
  std::optional<Servos> servos;  ///< Makes those motors hold the positions that they are told.
  bool add_motors = false;       ///< A motor on every joint, with the bounds of release 0.1.
};

std::vector<std::string> ModelEditKeys();
std::vector<std::string> IntegratorNames();

ModelEdits ReadModelEdits(const Node& root);
/// The keys that ReadModelEdits reads back, with their JSON.
std::vector<std::pair<std::string, std::string>> WriteModelEdits(const ModelEdits& edits);

}  // namespace rollmark
