#pragma once

#include <map>
#include <string>
#include <string_view>

namespace rollmark {

/// What lies in page/, and three.js, by file name.
const std::map<std::string, std::string_view>& ReplayFiles();

}  // namespace rollmark
