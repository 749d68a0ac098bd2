#include "rollmark/leaderboards/board/statistics.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "rollmark/framework/parallel.h"

namespace rollmark {
namespace {

constexpr int kReplicates = 2000;
constexpr double kTail = 0.025;

std::span<const double> OrZero(const std::vector<double>& runs) {
  static constexpr std::array kZero = {0.0};
  return runs.empty() ? std::span<const double>(kZero) : runs;
}

double Quantile(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  const double place = share * static_cast<double>(values.size() - 1);
  const double below = values[static_cast<size_t>(place)];
  return below +
         (place - std::floor(place)) * (values[static_cast<size_t>(std::ceil(place))] - below);
}

/// The pooled runs, sorted once. A resample only changes how often each counts.
class Pool {
 public:
  explicit Pool(const Scores& scores) : tasks_(static_cast<double>(scores.size())) {
    size_t most = 0;
    size_t least = SIZE_MAX;
    for (size_t task = 0; task < scores.size(); ++task) {
      const std::span<const double> runs = OrZero(scores[task]);
      for (const double score : runs) {
        runs_.push_back({.score = score,
                         .weight = 1 / static_cast<double>(runs.size()),
                         .task = task,
                         .index = runs_.size()});
      }
      ends_.push_back(runs_.size());
      most = std::max(most, scores[task].size());
      if (!scores[task].empty()) least = std::min(least, runs.size());
    }
    std::stable_sort(runs_.begin(), runs_.end(),
                     [](const Run& a, const Run& b) { return a.score < b.score; });
    const double n = static_cast<double>(most) * tasks_;
    trimmed_ = tasks_ * (least == most ? std::floor(n / 4) / n : 0.25);
  }

  std::vector<int> Once() const { return std::vector<int>(runs_.size(), 1); }

  std::vector<int> Resample(Random random) const {
    std::vector<int> counts(runs_.size());
    size_t begin = 0;
    for (const size_t end : ends_) {
      for (size_t i = begin; i < end; ++i)
        ++counts[begin + random.Below(static_cast<Index>(end - begin))];
      begin = end;
    }
    return counts;
  }

  /// IQM, mean, median and optimality gap.
  std::array<double, 4> Statistics(const std::vector<int>& counts) const {
    std::vector<double> means(ends_.size());
    double middle = 0;
    double capped = 0;
    double below = 0;
    for (const Run& run : runs_) {
      const double weight = run.weight * counts[run.index];
      middle += run.score * std::max(0.0, std::min(below + weight, tasks_ - trimmed_) -
                                              std::max(below, trimmed_));
      below += weight;
      means[run.task] += weight * run.score;
      capped += weight * std::min(run.score, 1.0);
    }
    return {middle / (tasks_ - 2 * trimmed_),
            std::accumulate(means.begin(), means.end(), 0.0) / tasks_, Quantile(means, 0.5),
            1 - capped / tasks_};
  }

 private:
  struct Run {
    double score, weight;
    size_t task, index;
  };

  double tasks_;
  double trimmed_;  ///< The weight that the IQM drops at each end.
  std::vector<Run> runs_;
  std::vector<size_t> ends_;
};

}  // namespace

Summary Summarise(const Scores& scores, const Random& random) {
  const Pool pool(scores);
  std::vector<std::array<double, 4>> replicates(kReplicates);
  ParallelFor(kReplicates,
              [&](int64_t i) { replicates[i] = pool.Statistics(pool.Resample(random.Fork(i))); });
  const auto estimate = [&, values = pool.Statistics(pool.Once())](size_t which) {
    Estimate found{.value = values[which]};
    for (const auto& replicate : replicates) found.replicates.push_back(replicate[which]);
    found.interval = {Quantile(found.replicates, kTail), Quantile(found.replicates, 1 - kTail)};
    return found;
  };
  return {estimate(0), estimate(1), estimate(2), estimate(3)};
}

bool AreApart(const Estimate& a, const Estimate& b) {
  constexpr double kRounding = 1e-12;
  int above = 0;
  int below = 0;
  for (int i = 0; i < kReplicates; ++i) {
    above += a.replicates[i] > b.replicates[i] + kRounding ? 1 : 0;
    below += a.replicates[i] < b.replicates[i] - kRounding ? 1 : 0;
  }
  return std::max(above, below) > (1 - kTail) * kReplicates;
}

double ProbabilityOfImprovement(const Scores& x, const Scores& y) {
  double sum = 0;
  for (size_t task = 0; task < x.size(); ++task) {
    const std::span<const double> ours = OrZero(x[task]);
    const std::span<const double> theirs = OrZero(y[task]);
    double wins = 0;
    for (const double score : ours) {
      const auto [first_tie, first_better] = std::equal_range(theirs.begin(), theirs.end(), score);
      wins += static_cast<double>(first_tie - theirs.begin()) +
              static_cast<double>(first_better - first_tie) / 2;
    }
    sum += wins / static_cast<double>(ours.size() * theirs.size());
  }
  return sum / static_cast<double>(x.size());
}

double ShareAbove(const Scores& scores, double threshold) {
  double sum = 0;
  for (const std::vector<double>& task : scores) {
    const std::span<const double> runs = OrZero(task);
    const auto above =
        std::count_if(runs.begin(), runs.end(), [&](double score) { return score > threshold; });
    sum += static_cast<double>(above) / static_cast<double>(runs.size());
  }
  return sum / static_cast<double>(scores.size());
}

}  // namespace rollmark
