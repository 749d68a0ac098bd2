#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace rollmark {

/// Shows on standard error how far a batch of runs has come, and how long the rest should take.
/// On a terminal one line is redrawn; elsewhere a line is added now and then.
class Progress {
 public:
  explicit Progress(int64_t runs, bool quiet = false);

  /// The runs under way have done `shares` of a run between them.
  void Update(const std::string& state, double shares);
  /// One more run is over.
  void End(const std::string& outcome);
  void Say(const std::string& news) const { Print(news, /*keep=*/true); }

 private:
  using Clock = std::chrono::steady_clock;

  std::string Remaining(double runs_done);
  void Print(const std::string& line, bool keep) const;

  int64_t runs_;
  int64_t finished_ = 0;
  bool quiet_, terminal_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point shown_ = start_;
};

}  // namespace rollmark
