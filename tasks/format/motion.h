// Quantities of moving bodies and of feet. Each function adds those of one object.
#pragma once

#include <vector>

#include "rollmark/tasks/format/quantity.h"

namespace rollmark {

// In the body's own frame: the velocity of its origin, its rate of turning, and a unit vector that
// points down.
void AddBodyVelocity(const mjModel& model, int body, Quantity& quantity);
void AddBodyAngularVelocity(const mjModel& model, int body, Quantity& quantity);
void AddGravity(const mjModel& model, int body, Quantity& quantity);

/// The lowest point of some geoms, over a level floor. For its slip they have to be of one body.
struct Foot {
  std::vector<int> geoms;
  double clearance = 0;  ///< The height at which its contact has faded to nothing.
};

/// Whether the geom has a lowest point that can be told from its shape.
bool CanBeFoot(const mjModel& model, int geom);

/// Above the floor: the model's highest level plane, or else height 0.
void AddFootHeight(const mjModel& model, const Foot& foot, Quantity& quantity);
/// 1 on or in the floor, and falling smoothly to 0 at the clearance.
void AddFootContact(const mjModel& model, const Foot& foot, Quantity& quantity);
/// The lowest point's velocity along the floor, times that.
void AddFootSlip(const mjModel& model, const Foot& foot, Quantity& quantity);

}  // namespace rollmark
