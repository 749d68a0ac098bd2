// What all kinds of task file share.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

inline constexpr int kLongestHorizon = 1'000'000;
inline constexpr int64_t kLargestBudget = 1'000'000'000'000;

/// Reads the keys that every kind of task file has. The task's world must be in place.
void ReadCommonKeys(const Node& root, Task& task);

/// The keys that ReadCommonKeys reads, and `others`.
std::vector<std::string> CommonKeysAnd(std::vector<std::string> others);

/// For a `guide` that weighs given terms by name. A term that it leaves out keeps its weight.
std::vector<Term> WeighGuideTerms(const Node& weights, std::vector<Term> terms);

/// @throws InputError unless the file's `format` is one that this release reads.
void CheckFormat(const Node& root);

}  // namespace rollmark
