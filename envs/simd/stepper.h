// The border between rollmark and the stages, which are compiled once for each width of vector.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "rollmark/envs/simd/mechanism.h"

namespace rollmark::simd {

/// Finds the contacts of one episode's pair, where the stages have no kernel for it.
class Collider {
 public:
  struct Pose {
    Point position;
    Axes axes;
  };
  struct Touch {
    double distance;
    Point point, normal;
    Point tangent;  ///< Zero if any will do.
  };

  virtual ~Collider() = default;
  /// Valid until the next call. Nothing if it failed.
  virtual std::optional<std::span<const Touch>> Collide(const Pair& pair, const Pose& first,
                                                        const Pose& second) = 0;
};

/// One episode's place in a pack.
struct Slot {
  const double* state;  ///< qpos, qvel, act, what the task carries, and the solver's warm start.
  const double* control;
  const double* applied;
  double* out;  ///< The next state; or qvel, qacc and act_dot.
  double* readings;
  const double* factors = nullptr;  ///< Null for the nominal model.

  bool done = false;      ///< If not, MuJoCo has to take this step, and the outputs mean nothing.
  bool borrowed = false;  ///< The collider found a contact.
};

/// What comes of a slot depends on nothing else in the pack, nor on the width.
class Stepper {
 public:
  virtual ~Stepper() = default;
  /// Advances one control period.
  virtual void Step(std::span<Slot> slots) = 0;
  /// Evaluates the continuous-time dynamics.
  virtual void Rate(std::span<Slot> slots) = 0;
};

inline constexpr int kAvx2Width = 4;
inline constexpr int kAvx512Width = 8;

/// Both arguments must outlive the stepper.
std::unique_ptr<Stepper> MakeAvx2Stepper(const Mechanism& mechanism, Collider& collider);
[[gnu::visibility("default")]] std::unique_ptr<Stepper> MakeAvx512Stepper(
    const Mechanism& mechanism, Collider& collider);

}  // namespace rollmark::simd
