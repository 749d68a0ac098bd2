#pragma once

#include <map>
#include <string>
#include <string_view>

namespace rollmark {

/// page.html and its parts, by file name.
const std::map<std::string, std::string_view>& ReportFiles();

}  // namespace rollmark
