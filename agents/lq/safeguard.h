#pragma once

#include "rollmark/agents/lq/lqr.h"

namespace rollmark {

/// Tries the regulator on the task itself. Where the dynamics have a kink at the operating point,
/// or it does worse than nothing, other regulators are tried too. Returns the best, and reports
/// which as `design`.
PolicyPtr Safeguarded(Session& session, const Regulator& regulator);

}  // namespace rollmark
