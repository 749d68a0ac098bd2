// The options of `sac`, and its defaults for each kind of task. sac.cc says what they do.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "rollmark/framework/options.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// As it stands, the paper's method.
struct SacDefaults {
  int width = 128;
  int lanes = 2;
  int span = 1;
  int critics = 2;
  int actor_every = 1;
  double most_updates = kInfinity;  ///< In all.
  double rate = 1e-3;
  double critic_rate = 1e-3;
  double tau = 0.005;
  double temperature = 0.2;
  double entropy = -1;
  const char* values = "plain";
  const char* inputs = "plain";
  const char* critic_layers = "plain";
  const char* noise = "white";
  const char* anneal = "none";
};

const SacDefaults& SacDefaultsFor(const Problem& problem);
std::vector<Option> SacOptions();
/// Their values in the first revision.
std::map<std::string, std::string> PapersSac();

}  // namespace rollmark
