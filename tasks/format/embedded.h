#pragma once

#include <map>
#include <string>
#include <string_view>

namespace rollmark {

/// The files under tasks/builtin, by their path from there.
const std::map<std::string, std::string_view>& EmbeddedFiles();

}  // namespace rollmark
