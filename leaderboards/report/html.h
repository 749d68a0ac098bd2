// Pages that are one file, and load nothing.
#pragma once

#include <string>
#include <string_view>

#include "rollmark/framework/util/json_file.h"

namespace rollmark {

std::string Base64(std::string_view bytes);

/// JSON, deflated and in Base64. The pages' `unpack` undoes it.
std::string Packed(const Json& json);

/// The file `name` of the report or of the replay, with its parts put in. It names those as
/// @NAME@: `data`, or another such file. The part `player.html` is left out unless it `replays`.
std::string FilledPage(const std::string& name, const Json& data, bool replays);

}  // namespace rollmark
