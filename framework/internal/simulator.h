// Spreads episodes over threads, and over the seats of each.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "rollmark/framework/internal/worker.h"

namespace rollmark {

/// Lends out workers, and keeps as many as were ever busy at once: one per thread.
class Simulator {
 public:
  struct Return {
    Simulator* home;
    void operator()(Worker* worker) const;
  };
  using Lease = std::unique_ptr<Worker, Return>;

  /// `world` must outlive the simulator.
  /// @throws InputError if it cannot have the engine.
  explicit Simulator(const World& world, Engine engine = Engine::kMujoco);

  const World& world() const { return world_; }
  Engine engine() const { return engine_; }
  /// How many episodes a worker steps at once.
  int width() const { return width_; }
  /// Of all workers so far. None may be playing.
  Tally tally() const;

  /// Whether any System on it has followed the task's guide.
  bool guide_used() const { return guide_used_; }
  void NoteGuideUsed() { guide_used_ = true; }

  /// Takes a lock: borrow for a range of episodes, not for a step.
  Lease Borrow();

  /// Call it before a batch whose episodes are all kept.
  /// @throws InputError if they would take more than kLargestBatchBytes.
  void RequireRoom(int episodes, int recorded_steps) const;
  static constexpr double kLargestBatchBytes = 16e9;

  /// Plays jobs in parallel.
  void Play(Jobs& jobs);

  struct Played {
    std::vector<Episode> episodes;  ///< Unless the batch takes them itself.
    int64_t steps_charged = 0;
  };
  /// Plays a batch in parallel; `begin(worker, i, cursor)` starts episode i.
  Played Play(const Batch& batch, int steps,
              const std::function<void(Worker&, int, Cursor&)>& begin);

 private:
  const World& world_;
  Engine engine_;
  int width_ = 1;
  int least_width_ = 1;
  std::atomic<bool> guide_used_ = false;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::vector<Worker*> idle_;
};

}  // namespace rollmark
