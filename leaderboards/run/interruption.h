#pragma once

#include <chrono>
#include <functional>
#include <optional>

namespace rollmark {

/// One phase of a run, which the user may ask to end.
class Interruption {
 public:
  /// `stop_asked` is that of RunSettings, and may be empty. Work gets `grace` to end by itself.
  explicit Interruption(const std::function<bool()>& stop_asked, std::chrono::seconds grace = {})
      : stop_asked_(stop_asked), grace_(grace) {}

  /// Looks for a request, unless there has been one.
  bool Asked();

  /// Runs `work`, and returns whether the user asked to stop during it. Whatever `work` throws
  /// after that is dropped, since an agent may make anything of being cut short.
  bool During(const std::function<void()>& work);

 private:
  using Clock = std::chrono::steady_clock;

  const std::function<bool()>& stop_asked_;
  std::chrono::seconds grace_;
  std::optional<Clock::time_point> deadline_;
};

}  // namespace rollmark
