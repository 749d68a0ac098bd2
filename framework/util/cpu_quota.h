#pragma once

#include <filesystem>
#include <optional>

namespace rollmark {

/// How many processors' worth of time this process's control groups allow it, rounded up, as after
/// `docker run --cpus`. Nothing if they set no limit. `root` stands for the root of the file
/// system.
std::optional<int> CpuQuota(const std::filesystem::path& root = "/");

}  // namespace rollmark
