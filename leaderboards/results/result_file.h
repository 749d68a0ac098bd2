// The one reader and the one writer of results.
#pragma once

#include <string>

#include "rollmark/leaderboards/results/result.h"

namespace rollmark {

/// Reads a result of ours, or of anyone who gives `agent`, `task` and `seed`. What a board rests on
/// has to be well formed. Any other value that it cannot take is passed over, like an unknown key.
/// @throws InputError naming the file and the key.
Result ReadResult(const Node& node);

/// Of a result that was read, whatever has not changed since is written as it was, unknown keys
/// too.
Json ResultJson(const Result& result);

/// The same as one line, without its end. What is not finite is null.
std::string ResultLine(const Result& result);

}  // namespace rollmark
