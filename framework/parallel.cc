#include "rollmark/framework/parallel.h"

#include <pthread.h>
#include <tbb/global_control.h>
#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <climits>
#include <utility>

#include "rollmark/framework/internal/threads.h"
#include "rollmark/framework/util/cpu_quota.h"

namespace rollmark {
namespace {

thread_local const std::function<void()>* this_threads_poll = nullptr;

/// TBB counts the cores that the process may run on, but not the share of their time that it gets.
int DefaultThreads() {
  static const int threads =
      std::min(tbb::info::default_concurrency(), CpuQuota().value_or(INT_MAX));
  return threads;
}

std::atomic<bool> workers_started = false;
/// Whether this process was forked from one with workers. TBB would wait for those, so it is not
/// used.
bool works_alone = false;

void NoteWorkers() {
  [[maybe_unused]] static const int registered =
      pthread_atfork(nullptr, nullptr, [] { works_alone |= workers_started; });
  workers_started.store(true, std::memory_order_relaxed);
}

/// Whether this thread works in an arena whose size was chosen: by the user, or for a quota.
thread_local bool in_chosen_arena = false;

class ChosenArena {
 public:
  ChosenArena() : outer_(std::exchange(in_chosen_arena, true)) {}
  ChosenArena(const ChosenArena&) = delete;
  ChosenArena& operator=(const ChosenArena&) = delete;
  ~ChosenArena() { in_chosen_arena = outer_; }

 private:
  bool outer_;
};

}  // namespace

void WithThreads(int threads, const std::function<void()>& work) {
  if (threads <= 0 || works_alone) {
    work();
    return;
  }
  NoteWorkers();
  // An arena alone gets no more threads than there are cores. This limit is the whole process's.
  const tbb::global_control limit(tbb::global_control::max_allowed_parallelism,
                                  std::max(threads, tbb::info::default_concurrency()));
  tbb::task_arena(threads).execute([&] {
    const ChosenArena chosen;
    work();
  });
}

int ThreadCount() {
  if (works_alone) return 1;
  const int arena = tbb::this_task_arena::max_concurrency();
  return in_chosen_arena ? arena : std::min(arena, DefaultThreads());
}

void StopThreads() {
  if (works_alone || !workers_started) return;
  tbb::task_scheduler_handle scheduler{tbb::attach{}};
  // It declines while another thread has parallel work; a forked process then works alone.
  if (tbb::finalize(scheduler, std::nothrow)) workers_started = false;
}

void WithPoll(const std::function<void()>& poll, const std::function<void()>& work) {
  struct Scope {
    const std::function<void()>* outer;
    ~Scope() { this_threads_poll = outer; }
  };
  const Scope scope{std::exchange(this_threads_poll, &poll)};
  work();
}

void Poll() {
  if (this_threads_poll != nullptr) (*this_threads_poll)();
}

void ParallelRanges(int64_t count, int64_t grain,
                    const std::function<void(int64_t, int64_t)>& body) {
  Poll();
  if (count <= 0) return;
  if (count <= grain || ThreadCount() == 1) {
    body(0, count);
    return;
  }
  if (ThreadCount() < tbb::this_task_arena::max_concurrency()) {
    WithThreads(ThreadCount(), [&] { ParallelRanges(count, grain, body); });
    return;
  }
  NoteWorkers();
  // Else an exception in an outer loop would cancel this one, which would return half done.
  tbb::task_group_context context(tbb::task_group_context::isolated);
  tbb::parallel_for(
      tbb::blocked_range<int64_t>(0, count, grain),
      [&](const auto& range) {
        const ChosenArena chosen;
        body(range.begin(), range.end());
      },
      context);
}

}  // namespace rollmark
