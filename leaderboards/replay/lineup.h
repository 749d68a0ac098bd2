// Which results a replay shows.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "rollmark/leaderboards/results/result.h"

namespace rollmark {

inline constexpr size_t kMostInAReplay = 8;

struct FoundResult {
  Result result;
  std::filesystem::path file;
  bool named = false;  ///< The user named this very result, and not only where it lies.
};

/// Empty members let everything through.
struct Wanted {
  std::vector<std::string> agents;  ///< Labels.
  std::string task, seed;
  /// Whether a result is of its task as that is now. Only rivals for one place are asked about.
  std::function<bool(const FoundResult&)> is_current = [](const FoundResult&) { return true; };
};

/// Reads results from files, from folders, and from lines of a board, which are named FILE:LINE.
/// Unless they were named, a label has only its lowest seed, and runs without a policy stay out.
/// Standard error says who stays out, and which of a seed's several runs was taken.
/// @throws InputError unless one to kMostInAReplay are left, all of one task and test set.
std::vector<FoundResult> Lineup(const std::vector<std::string>& paths, const Wanted& wanted);

}  // namespace rollmark
