// Motors for a model that has no actuators.
#pragma once

#include "rollmark/tasks/format/model_edits.h"

namespace rollmark {

/// The joints that follow another, or are locked, by an equality.
std::vector<bool> Followers(const mjModel& m);

/// A motor for each joint but free ones and followers. Its bound is the joint's `effort`. Without
/// one, it can lift twice what the joint carries in its worst pose, and accelerate it briskly
/// besides.
void ChooseMotors(const mjModel& m, ModelEdits& edits, Notes& notes);

/// Raises the bounds of the motors of `m` that could not give the `holding` control with some to
/// spare.
void StrengthenMotors(const mjModel& m, VectorIn holding, ModelEdits& edits, Notes& notes);

}  // namespace rollmark
