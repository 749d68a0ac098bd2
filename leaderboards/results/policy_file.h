// A result's policy, which lies beside it in a file of its own.
#pragma once

#include <cstdint>
#include <filesystem>

#include "rollmark/framework/problem.h"
#include "rollmark/leaderboards/results/result.h"

namespace rollmark {

/// Writes the result's policy beside its `path`, atomically, if it is one that can be stored.
void SavePolicy(const Result& result, std::filesystem::path path);

struct StoredPolicy {
  SavedPolicy policy;
  bool plans = false;
  uint64_t seed = 0;
  Engine engine = Engine::kMujoco;  ///< With which it plans.
  bool of_release_0_1 = false;

  /// The problem as the policy knew it. Release 0.1 hid the delay lines, and knew no servo's
  /// travel.
  Problem AsKnown(Problem problem) const;
};

/// Reads a policy file, or the one beside a result file.
/// @throws InputError if there is none, or it is damaged.
StoredPolicy ReadPolicy(std::filesystem::path path);

}  // namespace rollmark
