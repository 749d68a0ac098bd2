// What a task file says, as rules for a plant.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "rollmark/tasks/format/observation_file.h"

namespace rollmark {

/// Shared by the workers.
struct TaskDefinition {
  StateSpace space;
  Vector goal;
  Vector start_noise;  ///< Uniform half-widths in the tangent space.
  int keyframe = -1;
  std::vector<Residual> residuals;
  /// Without one it is x ⊖ goal but for the delay lines, with the sine of each angle in its place
  /// and the cosines at the end.
  std::optional<Observation> observation;

  int observation_size() const;
};

std::unique_ptr<Rules> MakeFileRules(std::shared_ptr<const TaskDefinition> definition,
                                     const mjModel& model);

}  // namespace rollmark
