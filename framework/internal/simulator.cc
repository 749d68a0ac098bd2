#include "rollmark/framework/internal/simulator.h"

#include <algorithm>
#include <atomic>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/parallel.h"

namespace rollmark {

Simulator::Simulator(const World& world, Engine engine)
    : world_(world),
      engine_(engine == Engine::kMujoco ? engine : ChooseEngine(world, engine).engine) {
  if (engine_ == Engine::kMujoco) return;
  const Lease worker = Borrow();
  width_ = worker->dynamics().width();
  least_width_ = worker->dynamics().least_width();
}

Tally Simulator::tally() const {
  Tally sum;
  for (const std::unique_ptr<Worker>& worker : workers_) {
    const Tally& own = worker->dynamics().tally();
    sum = {.by_plant = sum.by_plant + own.by_plant,
           .by_pack = sum.by_pack + own.by_pack,
           .with_help = sum.with_help + own.with_help};
  }
  return sum;
}

void Simulator::Return::operator()(Worker* worker) const {
  const std::scoped_lock lock(home->mutex_);
  home->idle_.push_back(worker);
}

Simulator::Lease Simulator::Borrow() {
  {
    const std::scoped_lock lock(mutex_);
    if (!idle_.empty()) {
      Lease lease(idle_.back(), {this});
      idle_.pop_back();
      return lease;
    }
  }
  auto worker = std::make_unique<Worker>(world_, engine_);
  const std::scoped_lock lock(mutex_);
  return {workers_.emplace_back(std::move(worker)).get(), {this}};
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

void Simulator::Play(Jobs& jobs) {
  // Few jobs go to all threads in narrow packs, rather than to some in wide ones.
  const int64_t share = (int64_t{jobs.count} + ThreadCount() - 1) / ThreadCount();
  const auto seats = static_cast<int>(std::clamp<int64_t>(share, least_width_, width_));
  // A thread's first range plays until no job is left, so its later ones find none.
  ParallelRanges((int64_t{jobs.count} + seats - 1) / seats, 1,
                 [&](int64_t /*begin*/, int64_t /*end*/) {
                   if (jobs.taken < jobs.count) Borrow()->Play(jobs, seats);
                 });
}

Simulator::Played Simulator::Play(const Batch& batch, int steps,
                                  const std::function<void(Worker&, int, Cursor&)>& begin) {
  std::vector<Episode> episodes(batch.take ? 0 : batch.count);
  std::atomic<int64_t> charged = 0;
  const auto start = [&](Worker& worker, int i, Cursor& cursor) {
    PolicyPtr policy = batch.policy(i);
    Require(policy != nullptr, "every episode of a batch needs a policy");
    cursor.observed = batch.record || policy->observes();
    begin(worker, i, cursor);
    return Errand{
        .policy = std::move(policy), .cursor = &cursor, .steps = steps, .record = batch.record};
  };
  const auto end = [&](int i, Episode& episode) {
    charged += episode.steps_charged();
    if (batch.take) {
      batch.take(i, episode);
    } else {
      episodes[i] = std::move(episode);
    }
    return false;
  };
  Jobs jobs{.count = batch.count, .begin = start, .end = end};
  Play(jobs);
  return {.episodes = std::move(episodes), .steps_charged = charged};
}

}  // namespace rollmark
