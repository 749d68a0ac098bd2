#pragma once

#include <map>
#include <string>
#include <string_view>

namespace rollmark {

/// The files in c/, of which an exported header is made.
const std::map<std::string, std::string_view>& HeaderParts();

}  // namespace rollmark
