// One job from start to stored result: the one path of `run`, `bench`, `tune`, `verify` and Python.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "rollmark/framework/registry.h"
#include "rollmark/leaderboards/run/run.h"

namespace rollmark {

struct Executed {
  Result result;
  std::filesystem::path file;  ///< Where it belongs, if there is a folder.
  std::string unsaved;         ///< Why it could not be written, if so.
};

/// Runs a job and saves it under `folder`, unless that is empty. It is saved before the robustness
/// sweep and again after it. A run that fails or is interrupted never replaces one that finished.
Executed Execute(const Job& job, const std::filesystem::path& folder);

/// The same, but if only the sweep is missing from the folder, it uses the saved policy.
Executed Resume(const Job& job, const Registry& registry, const std::filesystem::path& folder);

/// The result of a job whose process ended without one. If that was in the sweep, the run stays as
/// it was saved, and the sweep scores 0.
Executed RecordFailure(const Job& job, const std::string& reason, double seconds,
                       const std::filesystem::path& folder);

/// For a job whose engine is left to `auto`: a run that the folder has under MuJoCo will do.
void PreferStoredEngine(Job& job, const std::filesystem::path& folder);

/// The stored result of a job, unless it has to be run: it is missing, damaged, failed or
/// interrupted, its agent's code has changed, or it lacks a sweep that the job asks for.
std::optional<Result> FinishedResult(const Job& job, const std::filesystem::path& folder);

/// The same, but a run that failed has ended too.
std::optional<Result> EndedResult(const Job& job, const std::filesystem::path& folder);

}  // namespace rollmark
