#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "rollmark/framework/policy.h"

namespace rollmark {

enum class Ending : uint8_t {
  kRunning,     ///< Not over: this is a piece of an episode.
  kTruncated,   ///< The time limit. The last state is not terminal.
  kTerminated,  ///< A terminal state.
  kDiverged,    ///< The simulation broke down. Keep such a sample out of updates.
};

/// An episode, or a piece of one, of T = `steps` steps.
struct Episode {
  int first_step = 0;
  int steps = 0;  ///< Completed steps: the one on which it diverged is charged, but not counted.
  Ending ending = Ending::kRunning;
  std::string reason;  ///< Why it diverged.

  double cost = 0;        ///< Running costs plus `final_cost`; infinite if it diverged.
  double final_cost = 0;  ///< At the horizon the final cost; on termination the failure cost.

  // Filled only if the batch asks for a record.
  Matrix states;        ///< T + 1 columns, as measured.
  Matrix observations;  ///< T + 1 columns.
  Matrix controls;      ///< T columns, after clamping and before noise.
  Matrix notes;         ///< T columns; see Policy::note_size.
  Vector costs;         ///< T running costs.

  bool diverged() const { return ending == Ending::kDiverged; }
  int steps_charged() const { return steps + (diverged() ? 1 : 0); }
};

/// Episodes to be played in parallel. The functions are called on the workers.
struct Batch {
  int count = 1;
  std::function<PolicyPtr(int)> policy;
  /// Optional. Episodes with equal seeds share their start and their noise (common random
  /// numbers). By default every episode is new.
  std::function<uint64_t(int)> seed;
  bool record = false;
  /// Optional. Gets each episode as it ends, in any order. None is then kept or returned, so memory
  /// does not grow with `count`.
  std::function<void(int, Episode&)> take;
};

/// For `Batch::policy`: every episode plays `policy`.
inline std::function<PolicyPtr(int)> Everywhere(PolicyPtr policy) {
  return [policy = std::move(policy)](int /*episode*/) { return policy; };
}

}  // namespace rollmark
