#pragma once

#include "rollmark/framework/agent.h"

namespace rollmark {

/// The best that `ars` finds with its default options in `steps` steps, for another agent's use.
PolicyPtr SearchLinearPolicy(Session& session, int64_t steps);

}  // namespace rollmark
