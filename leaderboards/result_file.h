#pragma once

#include <filesystem>
#include <string>

#include "rollmark/leaderboards/run.h"
#include "rollmark/tasks/json_file.h"

namespace rollmark {

/// A finished run, with what it was a run of.
struct Record {
  const Agent& agent;
  const Task& task;
  const RunSettings& settings;
  const Result& result;
};

/// The result as one line of JSON.
std::string ResultLine(const Record& record);

/// Writes the result and, beside it, the policy, each atomically. Returns the result's path:
/// `folder`/TASK/LABEL-seedN-KEY.json, where KEY is a hash of all else that defines the run.
std::filesystem::path SaveResult(const Record& record, const std::filesystem::path& folder);

struct StoredPolicy {
  SavedPolicy policy;
  bool plans = false;
  uint64_t seed = 0;
};

/// Reads a policy file, or the one beside a result file.
/// @throws InputError if there is none, or it is damaged.
StoredPolicy ReadPolicy(std::filesystem::path path);

Json ToJson(const Value& value);
/// A list of the matrix's rows.
Json RowsToJson(const Matrix& matrix);
/// JSON text in which bytes that are not UTF-8 are replaced rather than fatal.
std::string Dump(const Json& json, int indent = -1);

}  // namespace rollmark
