#pragma once

#include <map>
#include <string>
#include <string_view>

namespace rollmark {

/// What `new agent` writes, by LANGUAGE/PATH.
const std::map<std::string, std::string_view>& TemplateFiles();

}  // namespace rollmark
