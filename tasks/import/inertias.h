#pragma once

#include "rollmark/tasks/format/model_edits.h"

namespace rollmark {

/// Adds to `edits` a possible inertia for each body that states an impossible one.
void RepairStatedInertias(const mjSpec& spec, ModelEdits& edits, Notes& notes);

/// A mass and an inertia too small to matter, with which a model compiles whatever its bodies lack.
inline constexpr double kTraceOfMass = 1e-12;

/// Adds to `edits` a little mass or inertia for each body that moves and has none. `traced` was
/// compiled with kTraceOfMass as the least of both.
void RepairMasslessBodies(const mjModel& traced, ModelEdits& edits, Notes& notes);

/// The engine weighs a URDF's link by its shapes if it states no inertia. This takes that weight
/// away where the link is fixed to one that does state an inertia, and notes the others.
void WeighBareLinks(const mjSpec& spec, const mjModel& traced, ModelEdits& edits, Notes& notes);

/// To so many significant digits, so that it reads well in a file.
double Rounded(double value, int digits);

}  // namespace rollmark
