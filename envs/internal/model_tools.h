// Reading and varying a compiled model.
#pragma once

#include <string>
#include <vector>

#include "rollmark/envs/model.h"
#include "rollmark/framework/random.h"
#include "rollmark/framework/state_space.h"

namespace rollmark {

/// Returns a copy in which each body's mass, each joint's damping and the friction are off by a
/// uniform share of up to ±`error`.
ModelPtr WithErrors(const mjModel& model, double error, Random random);

/// The names of all objects of one type, by id; empty where one has none.
std::vector<std::string> ObjectNames(const mjModel& model, mjtObj type, mjtSize count);

/// How many entries of qpos and of qvel a joint has.
int PositionCount(const mjModel& model, int joint);
int VelocityCount(const mjModel& model, int joint);

/// Where a joint's quaternion starts among its positions, or -1.
int QuaternionOffset(const mjModel& model, int joint);

/// The visible part of the model's states; the caller adds `hidden` and `angles`.
StateSpace::Layout VisibleLayout(const mjModel& model);

}  // namespace rollmark
