#include <cxxabi.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <thread>

#include "rollmark/framework/internal/threads.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/python/bindings.h"

namespace rollmark {
namespace {

using Clock = std::chrono::steady_clock;

/// How many calls of Released are under way: in all threads that are not parked, and in this one.
std::atomic<int> busy = 0;
thread_local int own_busy = 0;

[[noreturn]] void Park() {
  busy -= own_busy;
  for (;;) pause();
}

template <typename Call>
void OrPark(const Call& call) {
  try {
    call();
  } catch (const abi::__forced_unwind&) {
    Park();
  }
}

}  // namespace

void Locked(const std::function<void()>& work) {
  struct Scope {
    PyGILState_STATE state{};
    ~Scope() { PyGILState_Release(state); }
  };
  if (Py_IsInitialized() == 0) Park();
  PyGILState_STATE state{};
  OrPark([&] { state = PyGILState_Ensure(); });
  const Scope scope{state};
  OrPark(work);
}

void Released(const std::function<void()>& work) {
  [[maybe_unused]] static const int registered =
      pthread_atfork(nullptr, nullptr, [] { busy = own_busy; });
  ++busy;
  ++own_busy;
  PyThreadState* state = PyEval_SaveThread();
  std::exception_ptr thrown;
  try {
    work();
  } catch (...) {
    thrown = std::current_exception();
  }
  if (Py_IsInitialized() == 0 && gettid() != getpid()) Park();
  OrPark([&] { PyEval_RestoreThread(state); });
  --own_busy;
  --busy;
  if (thrown) std::rethrow_exception(thrown);
}

void Unlocked(int threads, const std::function<void()>& work) {
  constexpr std::chrono::milliseconds kInterval(50);
  const auto poll = [kInterval, due = Clock::now() + kInterval]() mutable {
    if (Clock::now() < due) return;
    Locked([] {
      if (PyErr_CheckSignals() != 0) throw PythonInterrupt(nb::python_error());
    });
    due = Clock::now() + kInterval;
  };
  Released([&] { WithThreads(threads, [&] { WithPoll(poll, work); }); });
}

void WaitForDaemons() {
  const Clock::time_point end = Clock::now() + std::chrono::seconds(5);
  while (busy > own_busy && Clock::now() < end)
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
}

void Access::Use(const std::function<void()>& work) {
  Unlocked(threads_, [&] {
    const std::scoped_lock lock(mutex_);
    if (ended_ != nullptr) throw std::runtime_error(ended_);
    work();
  });
}

void Access::End(const char* reason) {
  const std::scoped_lock lock(mutex_);
  ended_ = reason;
}

}  // namespace rollmark
