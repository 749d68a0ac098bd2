#include "rollmark/leaderboards/batch/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include "rollmark/framework/util/table.h"

namespace rollmark {
namespace {

std::string Duration(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  if (seconds < 6000) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace

Progress::Progress(int64_t runs, bool quiet)
    : runs_(runs), quiet_(quiet), terminal_(isatty(STDERR_FILENO) != 0) {}

void Progress::Update(const std::string& state, double shares) {
  using std::chrono::milliseconds;
  if (finished_ == runs_ || Clock::now() - shown_ < milliseconds(terminal_ ? 200 : 30'000)) return;
  const double done = static_cast<double>(finished_) + shares;
  Print(fmt::format("[{}/{}] {}: {:.0f}%{}", finished_, runs_, state,
                    100 * done / static_cast<double>(runs_), Remaining(done)),
        /*keep=*/!terminal_);
}

void Progress::End(const std::string& outcome) {
  ++finished_;
  Say(fmt::format("[{}/{}] {}{}", finished_, runs_, outcome,
                  Remaining(static_cast<double>(finished_))));
}

std::string Progress::Remaining(double runs_done) {
  shown_ = Clock::now();
  const double elapsed = std::chrono::duration<double>(shown_ - start_).count();
  const double runs_left = static_cast<double>(runs_) - runs_done;
  if (runs_left <= 0 || runs_done <= 0 || elapsed < 1) return "";
  return fmt::format(" (about {} remaining)", Duration(elapsed * runs_left / runs_done));
}

// A log on a full disk must not end the batch, so this ignores errors.
void Progress::Print(const std::string& line, bool keep) const {
  if (quiet_) return;
  std::fputs(
      fmt::format("{}{}{}", terminal_ ? "\r\033[K" : "", Printable(line, "\n"), keep ? "\n" : "")
          .c_str(),
      stderr);
}

}  // namespace rollmark
