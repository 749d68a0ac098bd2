#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace rollmark {

/// Shows on standard error how far a batch of runs has come, and how long the rest should take.
/// On a terminal one line is redrawn; elsewhere a line is added now and then.
class Progress {
 public:
  explicit Progress(int64_t runs);

  void Begin(std::string label);
  /// `share` of the current run is done.
  void Update(double share);
  void End(const std::string& outcome);

 private:
  using Clock = std::chrono::steady_clock;

  void Show(const std::string& state, double runs_done, bool keep);

  int64_t runs_;
  int64_t finished_ = 0;
  bool terminal_;
  std::string label_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point shown_ = start_;
};

}  // namespace rollmark
