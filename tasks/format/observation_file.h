// The key `observation` of a task file.
#pragma once

#include <vector>

#include "rollmark/tasks/format/residuals.h"

namespace rollmark {

/// scale ∘ (residuals + noise)
struct Observation {
  std::vector<Residual> residuals;
  Vector scale;
  Vector noise;                ///< Standard deviations, after scaling.
  std::vector<int> angles;     ///< The entries that are wrapped into ±π, before scaling.
  std::vector<double> clocks;  ///< Their periods, in seconds.
  std::vector<int> commands;   ///< Those that it shows, or that its targets follow.
};

/// `goal` is where targets lie by default.
Observation ReadObservation(const Node& list, const Vocabulary& vocabulary, const Scene& goal);

}  // namespace rollmark
