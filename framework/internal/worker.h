// The one stepping loop, behind Environment, System and evaluation alike. It is not metered, and
// agents never see it.
#pragma once

#include <atomic>
#include <functional>
#include <vector>

#include "rollmark/framework/episode.h"
#include "rollmark/framework/internal/dynamics.h"

namespace rollmark {

/// An episode in progress. It is plain data, and any worker can carry it on.
struct Cursor {
  int step = 0;
  bool over = true;
  bool nominal = false;                  ///< Without noise and pushes.
  bool observed = true;                  ///< Whether anyone reads `observation`.
  const Objective* objective = nullptr;  ///< The task's, unless a System has put in its own.
  Vector state, measured, observation, memory;
  Matrix sent;     ///< Under a delay: the latest controls, newest first.
  Vector motor;    ///< Under motor lag: what the actuators have reached.
  Vector factors;  ///< Its draw from the world's variation, if there is one.
  Random process_noise, sensor_noise, pushes, commands, policy_random;

  const Vector* Factors() const { return nominal || factors.size() == 0 ? nullptr : &factors; }
};

/// What only evaluation may learn of an episode.
struct Audit {
  Matrix states;      ///< The true ones, a column per step and one more.
  Vector term_costs;  ///< Per term of the objective.
  Vector violations;  ///< The largest, per term.
  Matrix residuals;   ///< A column per step, and one for the last state if the episode has ended.

  struct Jump {
    int step;        ///< The first whose state has it.
    Vector tangent;  ///< What was added.
  };
  std::vector<Jump> pushes;
};

/// An episode to be carried on until it ends, but for at most `steps` steps.
struct Errand {
  PolicyPtr policy;
  Cursor* cursor = nullptr;
  int steps = 0;
  bool record = false;
  Audit* audit = nullptr;
};

/// For an Errand, a policy that its caller keeps alive.
inline PolicyPtr Lent(const Policy& policy) { return {PolicyPtr(), &policy}; }

class Worker;

/// Numbered jobs of one or more errands each, from which any number of workers help themselves.
struct Jobs {
  int count = 1;
  /// Returns a job's next errand. `spare` is a cursor that it may use for that long.
  std::function<Errand(Worker&, int job, Cursor& spare)> begin;
  /// Takes what came of it, and returns whether the job has another.
  std::function<bool(int job, Episode&)> end;
  std::atomic<int64_t> taken = 0;
};

/// Plays as many episodes side by side as its engine steps at once, on one thread at a time.
class Worker {
 public:
  Worker(const World& world, Engine engine);

  Dynamics& dynamics() { return dynamics_; }
  Plant& plant() { return dynamics_.plant(); }

  /// Starts an episode of the task, with all its randomness drawn from `random`.
  void Begin(const Random& random, Cursor& cursor);
  /// The same, from a given state.
  void BeginAt(VectorIn x, const Random& random, Cursor& cursor);
  /// Starts an episode of the nominal model from any state and step.
  void BeginNominal(VectorIn x, int step, const Random& random, Cursor& cursor);

  /// Plays in up to `seats` seats until no job is left. When an errand ends, the next takes its
  /// seat. Allocates only when one begins or ends. An exception leaves the other workers no further
  /// job.
  void Play(Jobs& jobs, int seats);
  /// The same for a single errand.
  Episode Play(const Policy& policy, int steps, bool record, Cursor& cursor,
               Audit* audit = nullptr);

 private:
  static constexpr int kNoJob = -1;

  struct Seat {
    int job = kNoJob;
    Errand errand;
    Episode episode;
    bool terminates = false;
    Cursor spare;
    Vector u, applied, next, residuals;

    bool finished() const {
      return episode.steps == errand.steps || terminates || episode.diverged();
    }
  };

  void Seed(const Random& random, Cursor& cursor) const;
  void Measure(Cursor& cursor);
  void Push(const Pushes& pushes, Random& random, const Errand& errand);
  static void Draw(const Commands& commands, Random& random, Vector& x);
  void Transmit(Cursor& cursor, Vector& applied) const;

  bool Occupy(Seat& seat, Jobs& jobs);
  void Start(Seat& seat);
  bool Act(Seat& seat);
  void Settle(Seat& seat, Fault fault);
  void Conclude(Seat& seat);
  void Finish(Seat& seat);

  const World& world_;
  const Problem& problem_;
  Dynamics dynamics_;
  bool control_noise_, measurement_noise_;
  Vector noise_deviation_, start_, tangent_;
  Index disturbed_;  ///< The coordinates that noise and pushes reach: the model's own.
  std::vector<Seat> seats_;
};

}  // namespace rollmark
