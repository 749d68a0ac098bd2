// The keys of a task file that leave something to chance: `noise`, `pushes`, `commands` and
// `randomize`.
#pragma once

#include <string>
#include <vector>

#include "rollmark/envs/model.h"
#include "rollmark/framework/util/json_file.h"
#include "rollmark/framework/world.h"

namespace rollmark {

/// Reads seconds as a count of `unit`.
int ReadMultiple(const Node& node, double unit, const char* unit_name);

/// In the order in which a state has them.
std::vector<std::string> CommandNames(const Node& root);

/// The world's problem has its sizes, start and goal already, with room for the commands.
void ReadChance(const Node& root, const mjModel& model, World& world);

}  // namespace rollmark
