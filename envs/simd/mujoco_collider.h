#pragma once

#include <vector>

#include "rollmark/envs/model.h"
#include "rollmark/envs/simd/stepper.h"

namespace rollmark::simd {

/// MuJoCo's own narrow phase, on two geoms whose poses are given.
class MujocoCollider final : public Collider {
 public:
  /// The model must outlive it.
  explicit MujocoCollider(const mjModel& model);

  std::optional<std::span<const Touch>> Collide(const Pair& pair, const Pose& first,
                                                const Pose& second) override;

 private:
  void Place(int geom, const Pose& pose);

  const mjModel& m_;
  DataPtr data_;
  std::vector<mjPreContact> found_;
  std::vector<Touch> touches_;
};

}  // namespace rollmark::simd
