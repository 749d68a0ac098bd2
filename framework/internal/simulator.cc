#include "rollmark/framework/internal/simulator.h"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// Writes down what the caller of Play asked for: the episode's record, an audit, both or neither.
class Recorder {
 public:
  /// Makes room for `steps` steps.
  Recorder(const World& world, int note_size, int steps, Episode* record, Audit* audit)
      : world_(world), note_size_(note_size), record_(record), audit_(audit) {
    Resize(steps);
    if (audit_ != nullptr)
      audit_->term_costs = audit_->violations = Vector::Zero(std::ssize(world.objective.terms()));
  }

  void State(int column, const Cursor& cursor) const {
    if (audit_ != nullptr) audit_->states.col(column) = cursor.state;
    if (record_ == nullptr) return;
    record_->states.col(column) = cursor.measured;
    record_->observations.col(column) = cursor.observation;
  }

  /// Of the step that has just brought the cursor to where it is.
  void Step(int column, const Cursor& cursor, const Vector& u, const Vector& residuals,
            double cost) const {
    if (audit_ != nullptr)
      world_.objective.Itemize(cursor.step - 1, residuals, audit_->term_costs, audit_->violations);
    if (record_ == nullptr) return;
    record_->controls.col(column) = u;
    record_->notes.col(column) = cursor.memory.head(note_size_);
    record_->costs[column] = cost;
  }

  void Resize(int steps) const {
    const Problem& problem = world_.problem;
    if (audit_ != nullptr) audit_->states.conservativeResize(problem.space.size(), steps + 1);
    if (record_ == nullptr) return;
    record_->states.conservativeResize(problem.space.size(), steps + 1);
    record_->observations.conservativeResize(problem.observation_size, steps + 1);
    record_->controls.conservativeResize(problem.control_size(), steps);
    record_->notes.conservativeResize(note_size_, steps);
    record_->costs.conservativeResize(steps);
  }

 private:
  const World& world_;
  int note_size_;
  Episode* record_;
  Audit* audit_;
};

void MarkDiverged(Fault fault, Episode& episode) {
  episode.ending = Ending::kDiverged;
  episode.reason = fmt::format("step {}: {}", episode.first_step + episode.steps, fault);
  episode.cost = kInfinity;
}

}  // namespace

Worker::Worker(const World& world)
    : world_(world),
      problem_(world.problem),
      plant_(world.make_plant()),
      control_noise_(problem_.has_control_noise()),
      measurement_noise_(problem_.has_measurement_noise()),
      noise_deviation_((problem_.control_noise / problem_.period).cwiseSqrt()),
      u_(problem_.control_size()),
      applied_(problem_.control_size()),
      next_(problem_.space.size()),
      residuals_(world.objective.residual_size()),
      tangent_(problem_.space.tangent_size()) {}

void Worker::Seed(const Random& random, Cursor& cursor) const {
  cursor.over = false;
  cursor.observation.resize(problem_.observation_size);
  cursor.process_noise = random.Fork("process");
  cursor.sensor_noise = random.Fork("sensors");
  cursor.pushes = random.Fork("pushes");
  cursor.policy_random = random.Fork("policy");
  cursor.memory.setZero();
}

void Worker::Begin(const Random& random, Cursor& cursor) {
  Random start = random.Fork("start");
  next_ = problem_.start;
  plant_->DrawStart(start, next_);
  plant_->Complete(next_);
  BeginAt(next_, random, cursor);
}

void Worker::BeginAt(VectorIn x, const Random& random, Cursor& cursor) {
  Seed(random, cursor);
  cursor.step = 0;
  cursor.nominal = false;
  cursor.state = x;
  Measure(cursor);
}

void Worker::BeginNominal(VectorIn x, int step, const Random& random, Cursor& cursor) {
  Require(x.size() == problem_.space.size(), "a state has the size of Problem::space");
  Require(step >= 0 && step < problem_.horizon, "a rollout starts before the horizon");
  Seed(random, cursor);
  cursor.step = step;
  cursor.nominal = true;
  cursor.state = x;
  Measure(cursor);
}

void Worker::Measure(Cursor& cursor) {
  cursor.measured = cursor.state;
  if (measurement_noise_ && !cursor.nominal) {
    for (Index i = 0; i < tangent_.size(); ++i) {
      tangent_[i] = problem_.measurement_noise[i] * cursor.sensor_noise.Normal();
    }
    problem_.space.Add(cursor.state, tangent_, cursor.measured);
    plant_->Complete(cursor.measured);  // The true hidden part would give the true state away.
  }
  if (cursor.observed) plant_->Observe(cursor.measured, cursor.observation);
}

void Worker::Push(const Pushes& pushes, Random& random, Cursor& cursor) {
  if (cursor.nominal || pushes.interval == 0 || cursor.step % pushes.interval != 0) return;
  for (Index i = 0; i < tangent_.size(); ++i) tangent_[i] = pushes.size[i] * random.Uniform(-1, 1);
  problem_.space.Add(cursor.state, tangent_, cursor.state);
}

/// Replaces applied_ by the mean, over this period, of what comes through a delay and a lag.
void Worker::Transmit(Cursor& cursor) {
  if (const double delay = world_.faults.delay / problem_.period; delay > 0) {
    const double periods = std::min<double>(delay, problem_.horizon);
    const auto whole = static_cast<Index>(periods);
    if (cursor.step == 0) cursor.sent = problem_.start_control.replicate(1, whole + 2);
    for (Index k = whole + 1; k > 0; --k) cursor.sent.col(k) = cursor.sent.col(k - 1);
    cursor.sent.col(0) = applied_;
    const double part = periods - static_cast<double>(whole);
    applied_ = (1 - part) * cursor.sent.col(whole) + part * cursor.sent.col(whole + 1);
  }
  if (const double lag = world_.faults.motor_lag / problem_.period; lag > 0) {
    if (cursor.step == 0) cursor.motor = problem_.start_control;
    const double closed = 1 - Exp(-1 / lag);
    for (Index i = 0; i < applied_.size(); ++i) {
      const double gap = applied_[i] - cursor.motor[i];
      cursor.motor[i] += closed * gap;
      applied_[i] -= lag * closed * gap;
    }
  }
}

/// Applies u_ for one period, and leaves the step's residuals in residuals_.
Fault Worker::Advance(Cursor& cursor) {
  if (!u_.allFinite()) return "the policy gave a control that is not finite";
  problem_.Clamp(u_);
  applied_ = u_;
  const Faults& faults = world_.faults;
  if (faults.delay > 0 || faults.motor_lag > 0) Transmit(cursor);
  if (control_noise_ && !cursor.nominal) {
    for (Index i = 0; i < u_.size(); ++i) {
      applied_[i] += noise_deviation_[i] * cursor.process_noise.Normal();
    }
    problem_.Clamp(applied_);
  }
  if (const Fault fault =
          plant_->Step({.step = cursor.step, .x = cursor.state, .u = u_, .applied = applied_},
                       cursor.process_noise, next_, residuals_)) {
    return fault;
  }
  cursor.state.swap(next_);
  ++cursor.step;
  Push(world_.pushes, cursor.pushes, cursor);
  if (faults.pushes.interval > 0 && cursor.step < problem_.horizon) {
    Random random = cursor.pushes.Fork(cursor.step);
    Push(faults.pushes, random, cursor);
  }
  Measure(cursor);
  return nullptr;
}

/// One control period: the policy acts, the plant moves, and the task names the cost.
Worker::Outcome Worker::Step(const Policy& policy, Cursor& cursor) {
  const int k = cursor.step;
  policy.Act({.step = k,
              .state = cursor.measured,
              .observation = cursor.observation,
              .memory = cursor.memory,
              .random = cursor.policy_random,
              .system = nullptr},
             u_);
  if (const Fault fault = Advance(cursor)) return {.fault = fault};
  const double cost = world_.objective.Cost(k, residuals_);
  if (!std::isfinite(cost)) return {.fault = "the cost is not finite"};
  return {.cost = cost, .terminates = world_.objective.Terminates(k, residuals_)};
}

/// Ends an episode that terminated or reached the horizon.
void Worker::Conclude(const Cursor& cursor, bool terminated, Episode& episode, Audit* audit) {
  const Objective& objective = world_.objective;
  episode.ending = terminated ? Ending::kTerminated : Ending::kTruncated;
  if (terminated) episode.final_cost = objective.failure_cost() * (problem_.horizon - cursor.step);
  // The final cost falls on the last state either way, so that ending early does not dodge it.
  if (const Fault fault = plant_->Finish(cursor.state, residuals_)) {
    --episode.steps;  // The last step led to a state that has no cost.
    MarkDiverged(fault, episode);
    return;
  }
  episode.final_cost += objective.Cost(problem_.horizon, residuals_);
  episode.cost += episode.final_cost;
  if (audit != nullptr) {
    objective.Itemize(problem_.horizon, residuals_, audit->term_costs, audit->violations);
  }
}

Episode Worker::Play(const Policy& policy, int steps, bool record, Cursor& cursor, Audit* audit) {
  Require(!cursor.over, "the episode is over; reset it first");
  Poll();
  steps = std::min(steps, problem_.horizon - cursor.step);
  if (cursor.memory.size() != policy.memory_size()) cursor.memory.setZero(policy.memory_size());
  Episode episode{.first_step = cursor.step};
  const Recorder recorder(world_, policy.note_size(), steps, record ? &episode : nullptr, audit);

  recorder.State(0, cursor);
  Outcome last;
  while (episode.steps < steps && !last.terminates) {
    last = Step(policy, cursor);
    if (last.fault != nullptr) break;
    recorder.Step(episode.steps, cursor, u_, residuals_, last.cost);
    episode.cost += last.cost;
    recorder.State(++episode.steps, cursor);
  }

  if (last.fault != nullptr) {
    MarkDiverged(last.fault, episode);
  } else if (last.terminates || cursor.step == problem_.horizon) {
    Conclude(cursor, last.terminates, episode, audit);
  }
  cursor.over = episode.ending != Ending::kRunning;
  recorder.Resize(episode.steps);
  return episode;
}

void Simulator::Return::operator()(Worker* worker) const {
  const std::scoped_lock lock(home->mutex_);
  home->idle_.emplace_back(worker);
}

Simulator::Lease Simulator::Borrow() {
  {
    const std::scoped_lock lock(mutex_);
    if (!idle_.empty()) {
      Lease lease(idle_.back().release(), {this});
      idle_.pop_back();
      return lease;
    }
  }
  return {new Worker(world_), {this}};
}

void Simulator::RequireRoom(int episodes, int recorded_steps) const {
  const Problem& problem = world().problem;
  const double numbers =
      problem.space.size() + problem.observation_size + problem.control_size() + 1;
  const double bytes =
      episodes * (double{sizeof(Episode)} + double{sizeof(double)} * numbers * recorded_steps);
  if (bytes <= kLargestBatchBytes) return;
  throw InputError("a batch of {} episodes would take {:.0f} GB, over the limit of {:.0f} GB",
                   episodes, bytes / 1e9, kLargestBatchBytes / 1e9);
}

Simulator::Played Simulator::Play(const Batch& batch, int steps,
                                  const std::function<void(Worker&, int, Cursor&)>& begin) {
  std::vector<Episode> episodes(batch.take ? 0 : batch.count);
  std::atomic<int64_t> total = 0;
  ParallelRanges(batch.count, 1, [&](int64_t first, int64_t end) {
    const Lease worker = Borrow();
    Cursor cursor;
    int64_t charged = 0;
    for (auto i = static_cast<int>(first); i < end; ++i) {
      const PolicyPtr policy = batch.policy(i);
      Require(policy != nullptr, "every episode of a batch needs a policy");
      cursor.observed = batch.record || policy->observes();
      begin(*worker, i, cursor);
      Episode episode = worker->Play(*policy, steps, batch.record, cursor);
      charged += episode.steps_charged();
      if (batch.take) {
        batch.take(i, episode);
      } else {
        episodes[i] = std::move(episode);
      }
    }
    total += charged;
  });
  return {.episodes = std::move(episodes), .steps_charged = total};
}

}  // namespace rollmark
