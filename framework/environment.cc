#include "rollmark/framework/environment.h"

#include <utility>

#include "rollmark/framework/internal/metered_batch.h"
#include "rollmark/framework/internal/simulator.h"

namespace rollmark {
namespace {

struct Lane {
  Cursor cursor;
  uint64_t episodes = 0;
  int steps_left = 0;
  std::vector<Episode> pieces;
};

struct GivenControl : Policy {
  void Act(const Moment& /*now*/, VectorOut u) const override { u = control; }
  Vector control;
};

}  // namespace

struct Environment::State {
  Simulator& simulator;
  Meter& meter;
  Random fresh, seeded, in_lanes;
  uint64_t episodes = 0;
  std::vector<Lane> lanes;
  bool lanes_broken = false;

  // For Reset and Step.
  Simulator::Lease worker;
  Cursor cursor;
  GivenControl given;
  Feedback feedback;

  const Feedback& Show(const Episode& piece) {
    feedback.state = cursor.measured;
    feedback.observation = cursor.observation;
    feedback.cost = piece.cost;
    feedback.ending = piece.ending;
    feedback.reason = piece.reason;
    return feedback;
  }
};

Environment::Environment(Simulator& simulator, Meter& meter, const Random& random)
    : state_(new State{.simulator = simulator,
                       .meter = meter,
                       .fresh = random.Fork("fresh"),
                       .seeded = random.Fork("seeded"),
                       .in_lanes = random.Fork("lanes")}) {}

Environment::~Environment() = default;

const Environment::Feedback& Environment::Reset(std::optional<uint64_t> seed) {
  State& s = *state_;
  if (!s.worker) s.worker = s.simulator.Borrow();
  s.worker->Begin(seed ? s.seeded.Fork(*seed) : s.fresh.Fork(s.episodes++), s.cursor);
  return s.Show({});
}

const Environment::Feedback& Environment::Step(VectorIn u) {
  State& s = *state_;
  Require(!s.cursor.over, "Step needs a running episode; call Reset first");
  Require(u.size() == s.simulator.world().problem.control_size(),
          "a control has an entry per actuator");
  s.meter.Charge(1);
  s.given.control = u;
  return s.Show(s.worker->Play(s.given, 1, /*record=*/false, s.cursor));
}

std::vector<Episode> Environment::Rollouts(const Batch& batch) {
  State& s = *state_;
  const int horizon = s.simulator.world().problem.horizon;
  auto episodes =
      PlayMetered(s.simulator, s.meter, batch, horizon, [&](Worker& worker, int i, Cursor& cursor) {
        const Random fresh = s.fresh.Fork(s.episodes + i);
        worker.Begin(batch.seed ? s.seeded.Fork(batch.seed(i)) : fresh, cursor);
        cursor.policy_random = fresh.Fork("policy");  // A shared seed does not share exploration.
      });
  s.episodes += batch.count;

  return episodes;
}

std::vector<Episode> Environment::Advance(const Policy& policy, int lanes, int steps) {
  State& s = *state_;
  Require(lanes > 0 && steps > 0, "Advance needs at least one lane and one step");
  s.meter.Admit(int64_t{lanes} * steps);
  s.simulator.RequireRoom(lanes, steps);
  s.meter.Charge(int64_t{lanes} * steps);
  if (std::ssize(s.lanes) < lanes) s.lanes.resize(lanes);
  // Where a policy's exception stops each lane depends on the threads, so all start again then.
  if (std::exchange(s.lanes_broken, true)) {
    s.lanes.assign(s.lanes.size(), {});
    s.in_lanes = s.in_lanes.Fork("again");
  }
  for (Lane& lane : std::span(s.lanes).first(lanes)) {
    lane.pieces.clear();
    lane.steps_left = steps;
  }
  const auto begin = [&](Worker& worker, int i, Cursor& /*spare*/) {
    Lane& lane = s.lanes[i];
    if (lane.cursor.over) worker.Begin(s.in_lanes.Fork(i).Fork(lane.episodes++), lane.cursor);
    return Errand{
        .policy = Lent(policy), .cursor = &lane.cursor, .steps = lane.steps_left, .record = true};
  };
  const auto end = [&](int i, Episode& piece) {
    Lane& lane = s.lanes[i];
    lane.steps_left -= piece.steps_charged();
    lane.pieces.push_back(std::move(piece));
    return lane.steps_left > 0;
  };
  Jobs jobs{.count = lanes, .begin = begin, .end = end};
  s.simulator.Play(jobs);

  s.lanes_broken = false;
  std::vector<Episode> pieces;
  for (int i = 0; i < lanes; ++i) {
    for (Episode& piece : s.lanes[i].pieces) pieces.push_back(std::move(piece));
  }
  return pieces;
}

}  // namespace rollmark
