#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "rollmark/tasks/task.h"

namespace rollmark {

struct Finding {
  enum class Verdict : uint8_t {
    kOk,
    kNote,     ///< Worth knowing, but no fault.
    kProblem,  ///< It would spoil a comparison.
  };

  std::string check;
  Verdict verdict = Verdict::kOk;
  std::string message;
};

/// Looks for what would spoil a comparison on a task. Returns a finding for each check that
/// applies.
std::vector<Finding> CheckTask(const Task& task);

}  // namespace rollmark
