#pragma once

#include <vector>

#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"

namespace rollmark {

/// Plays a batch under a meter. If a policy throws, the batch is charged in full, since it may have
/// seen all of it.
inline std::vector<Episode> PlayMetered(Simulator& simulator, Meter& meter, const Batch& batch,
                                        int steps,
                                        const std::function<void(Worker&, int, Cursor&)>& begin) {
  Require(batch.count >= 0 && steps > 0, "a rollout takes at least one step");
  meter.Admit(int64_t{batch.count} * steps);
  if (!batch.take) simulator.RequireRoom(batch.count, batch.record ? steps : 0);
  Simulator::Played played;
  try {
    played = simulator.Play(batch, steps, begin);
  } catch (...) {
    meter.Charge(int64_t{batch.count} * steps);
    throw;
  }
  meter.Charge(played.steps_charged);
  return std::move(played.episodes);
}

}  // namespace rollmark
