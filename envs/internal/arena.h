// The engine keeps contacts and constraints in an arena whose size the model states. If that is too
// small, it drops some of them or gives up. Here the arena grows instead.
#pragma once

#include <functional>

#include "rollmark/envs/model.h"
#include "rollmark/framework/world.h"

namespace rollmark {

inline constexpr mjtSize kLargestArena = mjtSize{1} << 30;

/// Whether the engine calls that ended with `fault`, which may be null, ran out of arena.
bool RanOutOfArena(const mjData& data, Fault fault);

/// Replaces `data` by one with a larger arena, and notes its size in `view`.
/// @throws InputError past kLargestArena, naming the bodies with the most contacts.
void GrowArena(mjModel& view, DataPtr& data);

/// An mjData for work outside the stepping loop.
class Scratchpad {
 public:
  /// `model` has to outlive it. The keyframe says where the mocap bodies stand.
  explicit Scratchpad(const mjModel& model, int keyframe = -1);

  /// A view of the model, whose options may be changed.
  mjModel& model() { return view_; }
  mjData& data() { return *data_; }

  /// Calls the engine as Guarded does. If the arena was too small, `calls` begin again on fresh
  /// data.
  /// @throws std::runtime_error with the engine's error.
  void Run(const std::function<void(mjData&)>& calls);

 private:
  mjModel view_;
  int keyframe_;
  DataPtr data_;
  bool fresh_ = true;
};

}  // namespace rollmark
