#include "rollmark/leaderboards/run/interruption.h"

#include "rollmark/framework/errors.h"
#include "rollmark/framework/internal/threads.h"

namespace rollmark {

bool Interruption::Asked() {
  if (!deadline_ && stop_asked_ && stop_asked_()) deadline_ = Clock::now() + grace_;
  return deadline_.has_value();
}

bool Interruption::During(const std::function<void()>& work) {
  if (!stop_asked_) {  // The caller may have a poll of its own, as Python has.
    work();
    return false;
  }
  const auto poll = [&] {
    if (Asked() && Clock::now() >= deadline_) throw Interrupted();
  };
  try {
    WithPoll(poll, work);
  } catch (const std::exception&) {
    if (!deadline_) throw;
  }
  return deadline_.has_value();
}

}  // namespace rollmark
