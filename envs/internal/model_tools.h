// Reading and varying a compiled model.
#pragma once

#include <string>
#include <vector>

#include "rollmark/envs/model.h"
#include "rollmark/framework/random.h"
#include "rollmark/framework/state_space.h"

namespace rollmark {

/// Returns a copy in which each mass, each damping and the friction are off by a uniform share of
/// up to ±`error`, however the model states them. Actuators keep their strength. Unless `thorough`,
/// it varies only what release 0.1 did, so that the sweeps of that release can be repeated.
ModelPtr WithErrors(const mjModel& model, double error, Random random, bool thorough = true);

/// The names of all objects of one type, by id; empty where one has none.
std::vector<std::string> ObjectNames(const mjModel& model, mjtObj type, mjtSize count);

/// An object as a message names it: "joint 'elbow'", or "geom 3 of body 'arm'" if it has no name.
std::string Called(const mjModel& model, mjtObj type, int id);

/// Whether the geom can touch anything: by its masks, or in a listed pair.
bool Collides(const mjModel& m, int geom);

/// The length at which a position servo rests, per unit of its control; 0 for any other actuator.
double ServoSlope(const mjModel& model, int actuator);

/// How many entries of qpos and of qvel a joint has.
int PositionCount(const mjModel& model, int joint);
int VelocityCount(const mjModel& model, int joint);

/// Where a joint's quaternion starts among its positions, or -1.
int QuaternionOffset(const mjModel& model, int joint);

/// The visible part of the model's states; the caller adds `hidden` and `angles`.
StateSpace::Layout VisibleLayout(const mjModel& model);

}  // namespace rollmark
