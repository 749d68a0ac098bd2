#pragma once

#include "rollmark/leaderboards/run/evaluation.h"

namespace rollmark {

/// What is the same in all takes of a task: its period, terms, controls, commands and goal.
Json SettingJson(const Task& task);

/// One policy's episode, as page/player.js reads it. Whatever changes with time is a Series.
Json TakeJson(const Task& task, const Playback& playback);

}  // namespace rollmark
