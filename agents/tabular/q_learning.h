#pragma once

#include "rollmark/agents/tabular/q_table.h"

namespace rollmark {

/// Spends the budget on Q-learning, with the options of the agent `q-learning`.
QTable LearnQ(Session& session);

}  // namespace rollmark
