// The options of `ppo`, and its defaults for each kind of task. ppo.cc says what they do.
#pragma once

#include <vector>

#include "rollmark/framework/options.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// As it stands, the paper's method.
struct PpoDefaults {
  int lanes = 8;
  int lane_steps = 256;
  int epochs = 10;
  int minibatch = 64;
  unsigned most_width = 64;
  double rate = 3e-4;
  double scale_memory = 1;
  double gae_lambda = 0.95;
  double target_kl = 0;  ///< Per control.
  double noise = 1;
};

const PpoDefaults& PpoDefaultsFor(const Problem& problem);

std::vector<Option> PpoOptions();

}  // namespace rollmark
