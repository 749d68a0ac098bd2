#include "rollmark/cli/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include <utility>

namespace rollmark {
namespace {

std::string Duration(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  if (seconds < 6000) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace

Progress::Progress(int64_t runs) : runs_(runs), terminal_(isatty(STDERR_FILENO) != 0) {}

void Progress::Begin(std::string label) { label_ = std::move(label); }

void Progress::Update(double share) {
  using std::chrono::milliseconds;
  if (Clock::now() - shown_ < milliseconds(terminal_ ? 200 : 30'000)) return;
  Show(fmt::format("{:.0f}%", 100 * share), static_cast<double>(finished_) + share, !terminal_);
}

void Progress::End(const std::string& outcome) {
  Show(outcome, static_cast<double>(finished_ + 1), /*keep=*/true);
  ++finished_;
}

void Progress::Show(const std::string& state, double runs_done, bool keep) {
  shown_ = Clock::now();
  const double elapsed = std::chrono::duration<double>(shown_ - start_).count();
  const double runs_left = static_cast<double>(runs_) - runs_done;
  const std::string remaining =
      runs_left > 0 && runs_done > 0 && elapsed > 1
          ? fmt::format(" (about {} remaining)", Duration(elapsed * runs_left / runs_done))
          : "";
  fmt::print(stderr, "{}[{}/{}] {}: {}{}{}", terminal_ ? "\r\033[K" : "", finished_ + 1, runs_,
             label_, state, remaining, keep ? "\n" : "");
}

}  // namespace rollmark
