#pragma once

#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/leaderboards/run/job.h"

namespace rollmark {

/// Trains an agent under the meter, and scores the last policy that it handed in. Whatever goes
/// wrong in the agent becomes the result's status.
/// @throws InputError if the settings are at fault.
Result Run(const Job& job);

inline Result Run(const Agent& agent, const Task& task, const RunSettings& settings = {}) {
  return Run(Job(agent, task, settings));
}

}  // namespace rollmark
