#include "rollmark/framework/util/cpu_quota.h"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <string>

namespace rollmark {
namespace {

/// Version 2 of control groups has "QUOTA PERIOD" or "max PERIOD" in one file. Version 1 has two
/// files, and -1 for no limit.
std::optional<double> QuotaOfGroup(const std::filesystem::path& folder) {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream(folder / "cpu.max") >> quota >> period)) {
    std::ifstream(folder / "cpu.cfs_quota_us") >> quota;
    std::ifstream(folder / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? std::optional(quota / period) : std::nullopt;
}

}  // namespace

std::optional<int> CpuQuota(const std::filesystem::path& root) {
  constexpr double kNone = 1e6;
  double least = kNone;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {  // NUMBER:CONTROLLERS:PATH
    const size_t first = line.find(':');
    const size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1);
    if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos)
      continue;
    // The limits of all groups above hold too. A container sees its own group at the top.
    const std::filesystem::path top = root / "sys/fs/cgroup" / (controllers.empty() ? "" : "cpu");
    for (std::filesystem::path group = line.substr(second + 1);; group = group.parent_path()) {
      least = std::min(least, QuotaOfGroup(top / group.relative_path()).value_or(kNone));
      if (!group.has_relative_path()) break;
    }
  }
  return least < kNone ? std::optional(static_cast<int>(std::ceil(least))) : std::nullopt;
}

}  // namespace rollmark
