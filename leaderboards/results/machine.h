#pragma once

#include <string>

namespace rollmark {

std::string RollmarkVersion();
std::string CompilerVersion();
/// The processor's model name, or "unknown".
std::string ProcessorName();

}  // namespace rollmark
