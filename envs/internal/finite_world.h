#pragma once

#include <cstdint>
#include <vector>

#include "rollmark/framework/world.h"

namespace rollmark {

/// One way in which an action can turn out.
struct Outcome {
  double probability = 0;
  double reward = 0;
  int32_t state = 0;
  int32_t action = 0;
  int32_t next = 0;
  bool terminal = false;
};

/// Returns a finite MDP that can be sampled, with its table. `start` has a probability per state.
/// The outcomes come in any order. A state that has none at all ends the episode.
/// @throws InputError if a state has outcomes, and those of one of its actions do not sum to 1.
World MakeFiniteWorld(const FiniteSizes& sizes, int max_steps, Vector start,
                      std::vector<Outcome> outcomes);

}  // namespace rollmark
