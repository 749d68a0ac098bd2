// The SIMD engine as the framework sees it. docs/simd.md explains it.
#pragma once

#include <memory>
#include <string>

#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/framework/internal/pack.h"

namespace rollmark::simd {

/// The most episodes that this processor steps at once. ROLLMARK_SIMD=avx2 in the environment keeps
/// it to AVX2.
int WidestPack();

/// As Plant::MakePack. Both arguments must outlive the pack.
std::unique_ptr<Pack> MakeRobotPack(const Robot& robot, Rules& rules, std::string& obstacle);

}  // namespace rollmark::simd
