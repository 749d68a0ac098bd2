// The one stepping loop, behind Environment, System and evaluation alike. It is not metered, and
// agents never see it.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "rollmark/framework/episode.h"
#include "rollmark/framework/world.h"

namespace rollmark {

/// An episode in progress. It is plain data, and any worker can carry it on.
struct Cursor {
  int step = 0;
  bool over = true;
  bool nominal = false;  ///< Without noise and pushes.
  bool observed = true;  ///< Whether anyone reads `observation`.
  Vector state, measured, observation, memory;
  Matrix sent;   ///< Under a delay: the latest controls, newest first.
  Vector motor;  ///< Under motor lag: what the actuators have reached.
  Random process_noise, sensor_noise, pushes, policy_random;
};

/// What only evaluation may learn of an episode.
struct Audit {
  Matrix states;      ///< The true ones, a column per step and one more.
  Vector term_costs;  ///< Per term of the objective.
  Vector violations;  ///< The largest, per term.
};

/// A plant with its scratch vectors, used by one thread at a time.
class Worker {
 public:
  explicit Worker(const World& world);

  Plant& plant() { return *plant_; }

  /// Starts an episode of the task, with all its randomness drawn from `random`.
  void Begin(const Random& random, Cursor& cursor);
  /// The same, from a given state.
  void BeginAt(VectorIn x, const Random& random, Cursor& cursor);
  /// Starts an episode of the nominal model from any state and step.
  void BeginNominal(VectorIn x, int step, const Random& random, Cursor& cursor);

  /// Plays until the episode ends, but at most `steps` steps. Allocates only before its loop.
  Episode Play(const Policy& policy, int steps, bool record, Cursor& cursor,
               Audit* audit = nullptr);

 private:
  /// What came of one step.
  struct Outcome {
    Fault fault = nullptr;
    double cost = 0;
    bool terminates = false;
  };

  void Seed(const Random& random, Cursor& cursor) const;
  void Measure(Cursor& cursor);
  void Push(const Pushes& pushes, Random& random, Cursor& cursor);
  void Transmit(Cursor& cursor);
  Fault Advance(Cursor& cursor);
  Outcome Step(const Policy& policy, Cursor& cursor);
  void Conclude(const Cursor& cursor, bool terminated, Episode& episode, Audit* audit);

  const World& world_;
  const Problem& problem_;
  std::unique_ptr<Plant> plant_;
  bool control_noise_, measurement_noise_;
  Vector noise_deviation_, u_, applied_, next_, residuals_, tangent_;
};

/// Lends out workers, and keeps as many as were ever busy at once: one per thread.
class Simulator {
 public:
  struct Return {
    Simulator* home;
    void operator()(Worker* worker) const;
  };
  using Lease = std::unique_ptr<Worker, Return>;

  /// `world` must outlive the simulator.
  explicit Simulator(const World& world) : world_(world) {}

  const World& world() const { return world_; }

  /// Takes a lock: borrow for a range of episodes, not for a step.
  Lease Borrow();

  /// Call it before a batch whose episodes are all kept.
  /// @throws InputError if they would take more than kLargestBatchBytes.
  void RequireRoom(int episodes, int recorded_steps) const;
  static constexpr double kLargestBatchBytes = 16e9;

  struct Played {
    std::vector<Episode> episodes;  ///< Unless the batch takes them itself.
    int64_t steps_charged = 0;
  };
  /// Plays a batch in parallel; `begin(worker, i, cursor)` starts episode i.
  Played Play(const Batch& batch, int steps,
              const std::function<void(Worker&, int, Cursor&)>& begin);

 private:
  const World& world_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Worker>> idle_;
};

}  // namespace rollmark
