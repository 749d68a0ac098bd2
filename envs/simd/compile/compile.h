// From a MuJoCo model to a Mechanism, or to the reason why there is none.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/envs/simd/mechanism.h"

namespace rollmark::simd {

/// Its text completes "the SIMD engine does not take ...".
class Unsupported : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Compiled {
  Mechanism mechanism;
  /// Where in mjData each of its readings belongs.
  std::vector<Rules::Numbers> at_start, at_end;
};

/// @throws Unsupported
Compiled Compile(const Robot& robot, const Rules& rules);

/// The arrays and options of this release's mjModel on which the allow-list has no verdict. A model
/// that sets one is declined.
std::vector<std::string> UnreviewedFields();

}  // namespace rollmark::simd
