// From a stored result back to its task, its job and its policy.
#pragma once

#include <filesystem>
#include <string>

#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/results/policy_file.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

/// The built-in task of the result's name and version, as the catalog takes it.
std::string TaskAddress(const Result& result);

/// A built-in name means the built-in task, so that no edited copy can pass for it. A task's file
/// was named from where the command ran: here, or a folder above the result's `file`.
/// @throws InputError if it is in none of them.
Task FindTask(const Result& result, const std::filesystem::path& file, const Catalog& catalog);

/// The task that is `named`, or if that is empty, the one that the result was run on.
/// @throws InputError if that has changed since.
Task TaskAsItWas(const Result& result, const std::filesystem::path& file, const std::string& named,
                 const Catalog& catalog);

/// @throws InputError, naming the plugin if it is from one that is not loaded.
const Agent& AgentOf(const Result& stored, const Registry& registry);

/// The settings that repeat it.
/// @throws InputError if the result does not say.
RunSettings SettingsOf(const Result& stored, const Agent& agent);

/// A result, with what it takes to play its policy.
struct Recalled {
  Result result;
  Task task;
  StoredPolicy stored;
  Problem known;  ///< The task's problem, as the policy knew it.
  PolicyPtr policy;
};

/// Takes the policy from beside `file`. If it is not there, the agent trains again, and that says
/// so on the standard error. `task`, unless it is empty, names the task in place of the result.
/// @throws InputError if the run left no policy, or the task has changed since.
Recalled Recall(Result result, const std::filesystem::path& file, const std::string& task,
                const Registry& registry, const Catalog& catalog);
/// The same for a result's file, or that of its policy.
Recalled Recall(std::filesystem::path file, const std::string& task, const Registry& registry,
                const Catalog& catalog);

}  // namespace rollmark
