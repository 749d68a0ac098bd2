// What the front ends need of the worker threads; parallel.h has what agents need.
#pragma once

#include <functional>

namespace rollmark {

/// Ends the idle worker threads, which a forked process would miss. They restart when needed.
void StopThreads();

/// Runs `work`, during which Poll() on this thread calls `poll`. That may throw Interrupted.
void WithPoll(const std::function<void()>& poll, const std::function<void()>& work);

}  // namespace rollmark
