#pragma once

#include "rollmark/agents/tabular/q_table.h"

namespace rollmark {

/// Spend the budget on Monte Carlo control, with the options of the agents `mc-soft` and `mc-es`.
QTable LearnEpsilonSoft(Session& session);
QTable LearnWithExploringStarts(Session& session);

}  // namespace rollmark
