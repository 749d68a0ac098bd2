#include "rollmark/leaderboards/results/machine.h"

#include <fstream>

namespace rollmark {

std::string RollmarkVersion() { return ROLLMARK_VERSION; }

std::string CompilerVersion() {
#ifdef __clang__
  return __VERSION__;
#else
  return "GCC " __VERSION__;
#endif
}

std::string ProcessorName() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    const size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) return line.substr(colon + 2);
  }
  return "unknown";
}

}  // namespace rollmark
