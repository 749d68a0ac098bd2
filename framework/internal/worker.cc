#include "rollmark/framework/internal/worker.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

// These three write down what an errand asks for: the episode's record, an audit, both or neither.

void MakeRoom(const Problem& problem, const Errand& errand, int steps, Episode& episode) {
  if (Audit* audit = errand.audit) {
    audit->states.conservativeResize(problem.space.size(), steps + 1);
    audit->residuals.conservativeResizeLike(
        Matrix::Zero(errand.cursor->objective->residual_size(), steps + 1));
  }
  if (!errand.record) return;
  episode.states.conservativeResize(problem.space.size(), steps + 1);
  episode.observations.conservativeResize(problem.observation_size, steps + 1);
  episode.controls.conservativeResize(problem.control_size(), steps);
  episode.notes.conservativeResize(errand.policy->note_size(), steps);
  episode.costs.conservativeResize(steps);
}

void RecordState(const Errand& errand, Episode& episode) {
  if (errand.audit != nullptr) errand.audit->states.col(episode.steps) = errand.cursor->state;
  if (!errand.record) return;
  episode.states.col(episode.steps) = errand.cursor->measured;
  episode.observations.col(episode.steps) = errand.cursor->observation;
}

void RecordStep(const Errand& errand, const Vector& u, double cost, Episode& episode) {
  if (!errand.record) return;
  episode.controls.col(episode.steps) = u;
  episode.notes.col(episode.steps) = errand.cursor->memory.head(episode.notes.rows());
  episode.costs[episode.steps] = cost;
}

void MarkDiverged(Fault fault, Episode& episode) {
  episode.ending = Ending::kDiverged;
  episode.reason = fmt::format("step {}: {}", episode.first_step + episode.steps, fault);
  episode.cost = kInfinity;
}

}  // namespace

Worker::Worker(const World& world, Engine engine)
    : world_(world),
      problem_(world.problem),
      dynamics_(world, engine),
      control_noise_(problem_.has_control_noise()),
      measurement_noise_(problem_.has_measurement_noise()),
      noise_deviation_((problem_.control_noise / problem_.period).cwiseSqrt()),
      tangent_(Vector::Zero(problem_.space.tangent_size())),
      disturbed_(tangent_.size() - problem_.space.layout().added()),
      seats_(dynamics_.width()) {
  for (Seat& seat : seats_) {
    seat.u = seat.applied = Vector::Zero(problem_.control_size());
    seat.next = Vector::Zero(problem_.space.size());
    seat.residuals = Vector::Zero(world.objective.residual_size());
  }
}

void Worker::Seed(const Random& random, Cursor& cursor) const {
  cursor.over = false;
  cursor.objective = &world_.objective;
  cursor.observation.resize(problem_.observation_size);
  cursor.process_noise = random.Fork("process");
  cursor.sensor_noise = random.Fork("sensors");
  cursor.pushes = random.Fork("pushes");
  if (!world_.commands.empty()) cursor.commands = random.Fork("commands");
  cursor.policy_random = random.Fork("policy");
  cursor.memory.setZero();
}

void Worker::Begin(const Random& random, Cursor& cursor) {
  Random start = random.Fork("start");
  start_ = problem_.start;
  plant().DrawStart(start, start_);
  for (const Commands& commands : world_.commands) Draw(commands, start, start_);
  plant().Complete(start_);
  BeginAt(start_, random, cursor);
}

void Worker::BeginAt(VectorIn x, const Random& random, Cursor& cursor) {
  Seed(random, cursor);
  cursor.step = 0;
  cursor.nominal = false;
  const auto& [low, high] = world_.variation;
  cursor.factors.resize(low.size());
  if (low.size() > 0) {
    Random variation = random.Fork("variation");
    for (Index i = 0; i < low.size(); ++i) cursor.factors[i] = variation.Uniform(low[i], high[i]);
  }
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
    for (Index i = 0; i < disturbed_; ++i) {
      tangent_[i] = problem_.measurement_noise[i] * cursor.sensor_noise.Normal();
    }
    problem_.space.Add(cursor.state, tangent_, cursor.measured);
    plant().Complete(cursor.measured);  // The true hidden part would give the true state away.
  }
  if (!cursor.observed) return;
  plant().ObserveAt({cursor.step, cursor.measured, cursor.Factors()}, cursor.observation);
  if (cursor.nominal || problem_.observation_noise.size() == 0) return;
  // A stream of its own, so that the measured states are the same whether or not anyone observes.
  Random noise = cursor.sensor_noise.Fork(cursor.step);
  for (Index i = 0; i < cursor.observation.size(); ++i) {
    if (const double deviation = problem_.observation_noise[i]; deviation > 0)
      cursor.observation[i] += deviation * noise.Normal();
  }
}

void Worker::Draw(const Commands& commands, Random& random, Vector& x) {
  const bool zero = random.Uniform() < commands.zero_share;
  for (Index i = 0; i < commands.low.size(); ++i)
    x[commands.first + i] = zero ? 0 : random.Uniform(commands.low[i], commands.high[i]);
}

void Worker::Push(const Pushes& pushes, Random& random, const Errand& errand) {
  Cursor& cursor = *errand.cursor;
  if (cursor.nominal || pushes.interval == 0 || cursor.step % pushes.interval != 0) return;
  for (Index i = 0; i < disturbed_; ++i) tangent_[i] = pushes.size[i] * random.Uniform(-1, 1);
  problem_.space.Add(cursor.state, tangent_, cursor.state);
  if (errand.audit != nullptr) errand.audit->pushes.push_back({cursor.step, tangent_});
}

/// Replaces `applied` by the mean, over this period, of what comes through a delay and a lag.
void Worker::Transmit(Cursor& cursor, Vector& applied) const {
  if (const double delay = world_.faults.delay / problem_.period; delay > 0) {
    const double periods = std::min<double>(delay, problem_.horizon);
    const auto whole = static_cast<Index>(periods);
    if (cursor.step == 0) cursor.sent = problem_.start_control.replicate(1, whole + 2);
    for (Index k = whole + 1; k > 0; --k) cursor.sent.col(k) = cursor.sent.col(k - 1);
    cursor.sent.col(0) = applied;
    const double part = periods - static_cast<double>(whole);
    applied = (1 - part) * cursor.sent.col(whole) + part * cursor.sent.col(whole + 1);
  }
  if (const double lag = world_.faults.motor_lag / problem_.period; lag > 0) {
    if (cursor.step == 0) cursor.motor = problem_.start_control;
    const double closed = 1 - Exp(-1 / lag);
    for (Index i = 0; i < applied.size(); ++i) {
      const double gap = applied[i] - cursor.motor[i];
      cursor.motor[i] += closed * gap;
      applied[i] -= lag * closed * gap;
    }
  }
}

/// Hands in the seat's errand if it is finished, and finds the next. Returns whether there is one.
bool Worker::Occupy(Seat& seat, Jobs& jobs) {
  while (seat.job == kNoJob || seat.finished()) {
    if (seat.job != kNoJob) {
      Finish(seat);
      if (!jobs.end(seat.job, seat.episode)) seat.job = kNoJob;
    }
    if (seat.job == kNoJob) {
      const int64_t job = jobs.taken < jobs.count ? jobs.taken++ : jobs.count;
      if (job >= jobs.count) return false;
      seat.job = static_cast<int>(job);
    }
    seat.errand = jobs.begin(*this, seat.job, seat.spare);
    Start(seat);
  }
  return true;
}

void Worker::Start(Seat& seat) {
  Errand& errand = seat.errand;
  Cursor& cursor = *errand.cursor;
  Require(!cursor.over, "the episode is over; reset it first");
  Poll();
  errand.steps = std::clamp(errand.steps, 0, problem_.horizon - cursor.step);
  const int memory_size = errand.policy->memory_size();
  if (cursor.memory.size() != memory_size) cursor.memory.setZero(memory_size);
  if (errand.audit != nullptr) {
    errand.audit->term_costs = errand.audit->violations =
        Vector::Zero(std::ssize(world_.objective.terms()));
  }
  seat.episode = {.first_step = cursor.step};
  seat.terminates = false;
  MakeRoom(problem_, errand, errand.steps, seat.episode);
  RecordState(errand, seat.episode);
}

/// The policy chooses u, and the actuators get what is left of it. Returns whether it was sound.
bool Worker::Act(Seat& seat) {
  Cursor& cursor = *seat.errand.cursor;
  seat.errand.policy->Act({.step = cursor.step,
                           .state = cursor.measured,
                           .observation = cursor.observation,
                           .memory = cursor.memory,
                           .random = cursor.policy_random,
                           .system = nullptr},
                          seat.u);
  if (!seat.u.allFinite()) {
    MarkDiverged("the policy gave a control that is not finite", seat.episode);
    return false;
  }
  problem_.Clamp(seat.u);
  seat.applied = seat.u;
  if (world_.faults.delay > 0 || world_.faults.motor_lag > 0) Transmit(cursor, seat.applied);
  if (control_noise_ && !cursor.nominal) {
    for (Index i = 0; i < seat.u.size(); ++i) {
      seat.applied[i] += noise_deviation_[i] * cursor.process_noise.Normal();
    }
    problem_.Clamp(seat.applied);
  }
  return true;
}

/// After the plant has moved: pushes and commands come, the sensors measure, and the task names the
/// cost.
void Worker::Settle(Seat& seat, Fault fault) {
  Episode& episode = seat.episode;
  if (fault != nullptr) {
    MarkDiverged(fault, episode);
    return;
  }
  Cursor& cursor = *seat.errand.cursor;
  const int k = cursor.step++;
  cursor.state.swap(seat.next);
  Push(world_.pushes, cursor.pushes, seat.errand);
  if (world_.faults.pushes.interval > 0 && cursor.step < problem_.horizon) {
    Random random = cursor.pushes.Fork(cursor.step);
    Push(world_.faults.pushes, random, seat.errand);
  }
  for (const Commands& commands : world_.commands) {
    const bool due = commands.interval > 0 && cursor.step % commands.interval == 0;
    if (due && !cursor.nominal && cursor.step < problem_.horizon)
      Draw(commands, cursor.commands, cursor.state);
  }
  Measure(cursor);

  const Objective& objective = *cursor.objective;
  const double cost = objective.Cost(k, seat.residuals);
  if (!std::isfinite(cost)) {
    MarkDiverged("the cost is not finite", episode);
    return;
  }
  seat.terminates = objective.Terminates(k, seat.residuals);
  if (Audit* audit = seat.errand.audit) {
    audit->residuals.col(episode.steps) = seat.residuals;
    objective.Itemize(k, seat.residuals, audit->term_costs, audit->violations);
  }
  RecordStep(seat.errand, seat.u, cost, episode);
  episode.cost += cost;
  ++episode.steps;
  RecordState(seat.errand, episode);
}

/// Ends an episode that terminated or reached the horizon.
void Worker::Conclude(Seat& seat) {
  const Cursor& cursor = *seat.errand.cursor;
  const Objective& objective = *cursor.objective;
  Episode& episode = seat.episode;
  episode.ending = seat.terminates ? Ending::kTerminated : Ending::kTruncated;
  if (seat.terminates)
    episode.final_cost = objective.failure_cost() * (problem_.horizon - cursor.step);
  // The final cost falls on the last state either way, so that ending early does not dodge it.
  if (const Fault fault =
          plant().FinishAt({cursor.step, cursor.state, cursor.Factors()}, seat.residuals)) {
    --episode.steps;  // The last step led to a state that has no cost.
    MarkDiverged(fault, episode);
    return;
  }
  episode.final_cost += objective.Cost(problem_.horizon, seat.residuals);
  episode.cost += episode.final_cost;
  if (Audit* audit = seat.errand.audit) {
    audit->residuals.col(episode.steps) = seat.residuals;
    objective.Itemize(problem_.horizon, seat.residuals, audit->term_costs, audit->violations);
  }
}

void Worker::Finish(Seat& seat) {
  Cursor& cursor = *seat.errand.cursor;
  if (!seat.episode.diverged() && (seat.terminates || cursor.step == problem_.horizon))
    Conclude(seat);
  cursor.over = seat.episode.ending != Ending::kRunning;
  MakeRoom(problem_, seat.errand, seat.episode.steps, seat.episode);
  seat.errand = {};
}

void Worker::Play(Jobs& jobs, int seats) try {
  std::array<Seat*, Pack::kWidest> moving;
  std::array<Move, Pack::kWidest> moves;
  for (bool busy = true; busy;) {
    busy = false;
    size_t count = 0;
    for (Seat& seat : std::span(seats_).first(seats)) {
      if (!Occupy(seat, jobs)) continue;
      busy = true;
      if (!Act(seat)) continue;
      Cursor& cursor = *seat.errand.cursor;
      moving[count] = &seat;
      moves[count++] = {.step = cursor.step,
                        .x = &cursor.state,
                        .u = &seat.u,
                        .applied = &seat.applied,
                        .chance = &cursor.process_noise,
                        .next = &seat.next,
                        .residuals = &seat.residuals,
                        .factors = cursor.Factors()};
    }
    if (count > 0) dynamics_.Step(std::span(moves).first(count));
    for (size_t i = 0; i < count; ++i) Settle(*moving[i], moves[i].fault);
  }
} catch (...) {
  jobs.taken = jobs.count;
  for (Seat& seat : seats_) {
    seat.job = kNoJob;
    seat.errand = {};
  }
  throw;
}

Episode Worker::Play(const Policy& policy, int steps, bool record, Cursor& cursor, Audit* audit) {
  Errand errand{Lent(policy), &cursor, steps, record, audit};
  Episode played;
  Jobs one{.begin = [&](Worker& /*worker*/, int /*job*/, Cursor& /*spare*/) { return errand; },
           .end =
               [&](int /*job*/, Episode& episode) {
                 played = std::move(episode);
                 return false;
               }};
  Play(one, 1);
  return played;
}

}  // namespace rollmark
