// The statistics of Agarwal et al. (2021), "Deep reinforcement learning at the edge of the
// statistical precipice". Every task weighs the same, and a run weighs 1 / (its task's runs).
#pragma once

#include <array>
#include <vector>

#include "rollmark/framework/random.h"

namespace rollmark {

/// An agent's scores: a list of runs for each task. A task without runs scores 0.
using Scores = std::vector<std::vector<double>>;

struct Estimate {
  double value = 0;
  std::array<double, 2> interval{};  ///< The 2.5 and 97.5 percentiles of the bootstrap.
  std::vector<double> replicates;
};

struct Summary {
  /// The mean of the pooled runs without the floor(n/4) lowest and highest. With unequal run
  /// counts, without a quarter of the weight at each end.
  Estimate iqm;
  Estimate mean, median;    ///< Of the tasks' means.
  Estimate optimality_gap;  ///< 1 - mean(min(score, 1))
};

/// The intervals come from resampling the runs within each task.
Summary Summarise(const Scores& scores, const Random& random);

/// Whether the 95% bootstrap interval of a - b leaves out 0. The two must be resampled
/// independently.
bool AreApart(const Estimate& a, const Estimate& b);

/// Per task, the share of pairs of runs that x wins, with ties counting half; averaged over tasks.
/// Each list must be sorted.
double ProbabilityOfImprovement(const Scores& x, const Scores& y);

/// The share of runs that score more than `threshold`.
double ShareAbove(const Scores& scores, double threshold);

}  // namespace rollmark
