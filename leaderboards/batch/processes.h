// Work in forked processes, so that a crash, a hang or a hunger for memory costs only that piece.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <list>
#include <optional>
#include <string>
#include <vector>

#include "rollmark/framework/util/process.h"

namespace rollmark {

struct Limits {
  int threads = 0;                  ///< For all processes together; 0 means one per core.
  std::optional<double> seconds;    ///< For each.
  std::optional<double> gigabytes;  ///< Of resident memory, for each.
};

/// No process outlives this object, nor the thread that started it, however that ends.
class Processes {
 public:
  /// Runs in the new process, and may say which share of it is done.
  using Work = std::function<std::string(std::atomic<double>& share)>;

  struct Outcome {
    size_t id = 0;
    std::string answer;   ///< What the work returned.
    std::string failure;  ///< Why there is no answer, if so.
    double seconds = 0;
  };

  explicit Processes(const Limits& limits);
  ~Processes();

  bool has_room() const { return free_threads_ > 0; }
  bool idle() const;
  /// The sum of the shares that the running work has done.
  double progress() const;

  /// The free threads are divided among the `waiting` pieces of work, this one included.
  void Start(size_t id, size_t waiting, const Work& work);

  /// Waits a moment, and returns what has ended.
  std::vector<Outcome> Collect();

 private:
  class Child;

  ChildrenHeeded heeded_;
  Limits limits_;
  int free_threads_;
  std::list<Child> children_;
};

/// Runs `work(i)` for i in 0 .. count - 1, and calls `take` with each outcome, in the same order.
void ForEachIsolated(size_t count, const Limits& limits,
                     const std::function<std::string(size_t)>& work,
                     const std::function<void(const Processes::Outcome&)>& take);

/// For an interpreter that has to be told of a fork.
void ReplaceFork(pid_t (*fork)());

}  // namespace rollmark
