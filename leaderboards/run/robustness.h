// How a frozen policy fares on a robot that is not the one it was trained for (after RealAIGym).
#pragma once

#include "rollmark/leaderboards/run/evaluation.h"

namespace rollmark {

/// The axes need a MuJoCo model, and their scores need anchors.
bool HasRobustness(const Task& task);

/// Plays `set` at each level of each axis, with disturbances that are the same for every player. A
/// planner keeps the nominal model, and the anchors stay nominal. A level at which an episode
/// diverges or the policy fails scores 0, and so do all if the player has no policy.
Robustness SweepAxes(const Task& task, Player player, const EpisodeSet& set,
                     Engine engine = Engine::kMujoco, bool thorough = true);

}  // namespace rollmark
