#pragma once

#include <string>

#include "rollmark/framework/registry.h"

namespace rollmark {

/// Adds the agents of a shared library, which stays loaded. Loading runs its code, with the user's
/// rights: call this only for a file that the user named as a plugin.
/// @throws InputError naming the file and the cause.
void LoadPlugin(const std::string& file, Registry& registry);

}  // namespace rollmark
