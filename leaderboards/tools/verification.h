#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/batch/processes.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

struct Verification {
  enum class Verdict : uint8_t {
    kVerified,  ///< The same to the bit.
    /// From another engine, release or revision, and not the same; but its seeds scatter round its
    /// score.
    kConsistent,
    kDiffers,
    kUnchecked,  ///< It could not be re-run.
  };

  std::string origin;  ///< The file, and the line if it has several results.
  Verdict verdict = Verdict::kUnchecked;
  std::string key;  ///< The first that differs.
  std::string message;
};

const char* VerdictName(Verification::Verdict verdict);

struct VerifySettings {
  std::optional<int64_t> sample;   ///< How many to check, chosen at random; by default all.
  uint64_t seed = 0;               ///< Of that choice.
  std::vector<std::string> tasks;  ///< Files to use for the tasks of their names.
  Limits limits;
};

/// Re-runs the results under `paths`, and calls `take` for each in turn. It loads no plugin.
void Verify(const std::vector<std::string>& paths, const Registry& registry, const Catalog& catalog,
            const VerifySettings& settings, const std::function<void(const Verification&)>& take);

}  // namespace rollmark
