#pragma once

#include <filesystem>
#include <string>

#include "rollmark/leaderboards/robustness.h"
#include "rollmark/leaderboards/run.h"
#include "rollmark/tasks/json_file.h"

namespace rollmark {

/// Tells one build of an agent from another: a hash of its plugin, or of the user's program that
/// holds it. Empty for a built-in agent, which goes by rollmark's version.
std::string CodeHash(const Agent& agent);

/// The result in its stored form. What is not finite is null.
Json ResultJson(const Job& job, const Result& result);

/// `folder`/TASK/LABEL-seedN-KEY.json, where KEY is a hash of all else that defines the run.
std::filesystem::path ResultPath(const Job& job, const std::filesystem::path& folder);

/// Writes the policy beside the result's `path`, atomically, if it is one that can be stored.
void SavePolicy(const Job& job, const Policy& policy, std::filesystem::path path);

struct StoredPolicy {
  SavedPolicy policy;
  bool plans = false;
  uint64_t seed = 0;
};

/// Reads a policy file, or the one beside a result file.
/// @throws InputError if there is none, or it is damaged.
StoredPolicy ReadPolicy(std::filesystem::path path);

/// A JSON object of options, as a user would type them.
std::map<std::string, std::string> TypedOptions(const Node& options);

Json ToJson(const Value& value);
Json ToJson(const Robustness& robustness);
/// A list of the matrix's rows.
Json RowsToJson(const Matrix& matrix);
/// JSON text in which bytes that are not UTF-8 are replaced rather than fatal.
std::string Dump(const Json& json, int indent = -1);

}  // namespace rollmark
