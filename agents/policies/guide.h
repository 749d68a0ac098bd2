#pragma once

#include "rollmark/framework/agent.h"

namespace rollmark {

/// Gives an agent that has the System the option `guide`. Unless that is `ignore`, the System
/// follows the task's guide while the agent trains.
Agent WithGuide(Agent agent);

/// Makes a planner's settings say so, if it has to follow the guide when it acts too.
void NoteGuide(Session& session, SavedPolicy& planner);

}  // namespace rollmark
