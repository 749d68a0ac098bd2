#pragma once

#include "rollmark/framework/policy.h"

namespace rollmark {

/// Adds the columns of `noise` to a policy's controls, from `first_step` on. Notes the controls
/// without it. The note overwrites the policy's memory, so the policy must keep nothing there
/// between steps.
PolicyPtr WithNoise(PolicyPtr policy, Matrix noise, int first_step);

}  // namespace rollmark
