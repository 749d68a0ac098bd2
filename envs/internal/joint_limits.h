// Where a pose stands in relation to the limits of joints and tendons.
#pragma once

#include "rollmark/envs/model.h"
#include "rollmark/framework/types.h"

namespace rollmark {

/// How far a limited joint is from its nearer limit; negative if it is outside.
double RoomInside(const mjModel& m, int joint, VectorIn qpos);

/// As Plant::MoveOffLimits. `d` is scratch space; call it through Guarded.
bool MoveOffLimits(const mjModel& m, mjData& d, VectorOut qpos);

}  // namespace rollmark
