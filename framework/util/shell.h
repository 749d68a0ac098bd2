#pragma once

#include <string>
#include <vector>

namespace rollmark {

/// A command for a POSIX shell, in which each word stays one word and nothing is expanded.
std::string ShellCommand(const std::vector<std::string>& words);

}  // namespace rollmark
