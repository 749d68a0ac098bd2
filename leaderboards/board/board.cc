#include "rollmark/leaderboards/board/board.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "rollmark/framework/agent.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/board/quoted.h"
#include "rollmark/leaderboards/board/statistics.h"

namespace rollmark {
namespace {

constexpr size_t kEnoughRuns = 10;
constexpr std::array kTargets = {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95};

struct Entrant {
  const std::string* name;
  const std::vector<Field::Runs>* runs;
  std::string algorithm, track;
  Scores scores;
  std::vector<bool> covers;
  size_t fewest_runs = SIZE_MAX;  ///< On a task that it covers.
  bool unmetered = false;         ///< In any run. It then has no rank.
  Summary summary;
  std::optional<Estimate> common;
  size_t fewest_common_runs = SIZE_MAX;

  bool applies() const { return fewest_runs != SIZE_MAX; }  ///< To any task.
  bool has_seeds() const { return applies() && fewest_runs > 1; }

  Random Stream() const { return Random().Fork("bootstrap").Fork(*name); }

  /// The mean over tasks of the mean over runs. A task without runs counts as 0.
  template <typename Measure>
  double Mean(const Measure& measure) const {
    double sum = 0;
    for (const Field::Runs& task : *runs) {
      for (const ScoredRun& run : task) sum += measure(run) / static_cast<double>(task.size());
    }
    return sum / static_cast<double>(runs->size());
  }

  template <typename Test>
  int64_t Count(const Test& test) const {
    int64_t count = 0;
    for (const Field::Runs& task : *runs) count += std::count_if(task.begin(), task.end(), test);
    return count;
  }
};

bool IsApplicable(const ScoredRun& run) { return run.status != Status::kNotApplicable; }

Entrant Enter(const std::string& name, const std::vector<Field::Runs>& runs) {
  Entrant entrant{.name = &name, .runs = &runs};
  for (const Field::Runs& task : runs) {
    std::vector<double>& scores = entrant.scores.emplace_back();
    for (const ScoredRun& run : task) {
      scores.push_back(run.score.value());
      entrant.unmetered |= run.unmetered;
      if (!run.track.empty()) entrant.track = run.track;
      if (run.algorithm != name && !run.algorithm.empty()) entrant.algorithm = run.algorithm;
    }
    std::sort(scores.begin(), scores.end());
    entrant.covers.push_back(std::any_of(task.begin(), task.end(), IsApplicable));
    if (entrant.covers.back()) entrant.fewest_runs = std::min(entrant.fewest_runs, task.size());
  }
  entrant.summary = Summarise(entrant.scores, entrant.Stream());
  return entrant;
}

/// Sets each entrant's IQM on the tasks that all cover, and returns their names.
std::vector<std::string> RankOnCommonTasks(const Field& field, std::vector<Entrant>& entrants) {
  std::vector<std::string> names;
  std::vector<size_t> common;
  for (size_t t = 0; t < field.tasks().size(); ++t) {
    const auto covers = [&](const Entrant& e) { return e.covers[t]; };
    const auto allows = [&](const Entrant& e) { return covers(e) || e.unmetered || !e.applies(); };
    if (!std::ranges::all_of(entrants, allows) || std::ranges::none_of(entrants, covers)) continue;
    common.push_back(t);
    names.push_back(field.tasks()[t]);
  }
  for (Entrant& entrant : entrants) {
    Scores scores;
    for (const size_t t : common) scores.push_back(entrant.scores[t]);
    if (scores.empty()) break;
    for (const std::vector<double>& runs : scores)
      entrant.fewest_common_runs = std::min(entrant.fewest_common_runs, runs.size());
    entrant.common = common.size() == field.tasks().size()
                         ? entrant.summary.iqm
                         : Summarise(scores, entrant.Stream()).iqm;
  }
  return names;
}

/// The share of the targets that a run's curve has reached within so many steps.
double ShareOfTargets(const ScoredRun& run, double steps) {
  double best = 0;
  for (const ScoredRun::Point& point : run.curve)
    best = point.steps <= steps ? std::max(best, point.score) : best;
  return static_cast<double>(std::ranges::upper_bound(kTargets, best) - kTargets.begin()) /
         kTargets.size();
}

/// For each of `steps`, the share of (run, target) pairs that were reached within so many.
Json StepsToTarget(const Entrant& entrant, const std::vector<double>& steps) {
  const bool has_curves =
      entrant.Count([](const ScoredRun& run) { return !run.curve.empty(); }) > 0;
  if (entrant.track == TrackName(Track::kPlanning) || !has_curves) return nullptr;
  Json shares = Json::array();
  for (const double limit : steps) {
    double sum = 0;
    for (const Field::Runs& task : *entrant.runs) {
      const auto count = std::ranges::count(task, false, &ScoredRun::curve_left_out);
      for (const ScoredRun& run : task)
        sum += run.curve_left_out ? 0 : ShareOfTargets(run, limit) / static_cast<double>(count);
    }
    shares.push_back(sum / static_cast<double>(entrant.runs->size()));
  }
  return shares;
}

/// Over the tasks on which anyone has a sweep, the mean of the runs that have one.
Json RobustnessScore(const Entrant& entrant, const std::vector<bool>& swept) {
  const auto has_sweep = [](const ScoredRun& run) { return run.robustness != nullptr; };
  if (entrant.Count(has_sweep) == 0) return nullptr;
  double sum = 0;
  for (const Field::Runs& task : *entrant.runs) {
    const auto count = static_cast<double>(std::count_if(task.begin(), task.end(), has_sweep));
    for (const ScoredRun& run : task) sum += run.robustness ? run.robustness->score / count : 0;
  }
  return sum / static_cast<double>(std::count(swept.begin(), swept.end(), true));
}

/// Per task, the mean over runs; null where none of them says. A run that went wrong counts as 0.
Json Successes(const Entrant& entrant) {
  Json successes = Json::array();
  for (const Field::Runs& task : *entrant.runs) {
    double sum = 0;
    int stated = 0;
    int wrong = 0;
    for (const ScoredRun& run : task) {
      sum += run.success.value_or(0);
      stated += run.success ? 1 : 0;
      wrong += !run.success && run.went_wrong() ? 1 : 0;
    }
    successes.push_back(stated > 0 ? Json(sum / (stated + wrong)) : Json());
  }
  return successes;
}

/// Over the tasks on which anyone's success is known. Skipping one counts as 0.
Json MeanSuccess(const Json& successes, const std::vector<bool>& judged) {
  const auto tasks = static_cast<double>(std::count(judged.begin(), judged.end(), true));
  double sum = 0;
  for (const Json& success : successes) sum += success.is_null() ? 0 : success.get<double>();
  return tasks > 0 ? Json(sum / tasks) : Json();
}

/// Per task, the mean over runs; null unless all of them have one.
Json Returns(const Entrant& entrant) {
  Json returns = Json::array();
  for (const Field::Runs& task : *entrant.runs) {
    double sum = task.empty() ? NAN : 0;
    for (const ScoredRun& run : task) sum += run.mean_return.value_or(NAN);
    returns.push_back(std::isnan(sum) ? Json() : Json(sum / static_cast<double>(task.size())));
  }
  return returns;
}

Json MeanReturn(const Json& returns) {
  double sum = 0;
  for (const Json& each : returns) sum += each.is_null() ? NAN : each.get<double>();
  return std::isnan(sum) ? Json() : Json(sum / static_cast<double>(returns.size()));
}

/// Adds what stands in for an interval where a task has one run: its error over the test episodes.
void AddEpisodeErrors(const Entrant& entrant, Json& row) {
  Json errors = Json::array();
  std::optional<double> variance;
  for (const Field::Runs& task : *entrant.runs) {
    const std::optional<double> error = task.size() == 1 ? task[0].score_error : std::nullopt;
    errors.push_back(error ? Json(*error) : Json());
    if (error) variance = variance.value_or(0) + *error * *error;
  }
  row["mean_error"] =
      variance ? Json(std::sqrt(*variance) / static_cast<double>(errors.size())) : Json();
  row["score_errors"] = std::move(errors);
}

/// The scales along which profiles and steps to target are given, and which tasks have sweeps and
/// successes.
struct Scales {
  std::vector<double> scores, steps;
  std::vector<bool> swept, judged;
};

Scales FindScales(const Field& field) {
  Scales scales{.swept = std::vector<bool>(field.tasks().size()),
                .judged = std::vector<bool>(field.tasks().size())};
  double least = 0;
  double most = 1;
  double longest = 100;
  for (size_t a = 0; a < field.agents().size(); ++a) {
    for (size_t t = 0; t < field.tasks().size(); ++t) {
      for (const ScoredRun& run : field.runs(a)[t]) {
        least = std::min(least, run.score.value());
        most = std::max(most, run.score.value());
        if (!run.curve.empty()) longest = std::clamp(run.curve.back().steps, longest, 1e15);
        if (run.success) scales.judged[t] = true;
        if (run.robustness) scales.swept[t] = true;
      }
    }
  }
  for (int i = 0; i <= 50; ++i) scales.scores.push_back(least + (most - least) * i / 50);
  for (int64_t decade = 10; static_cast<double>(decade) < 10 * longest; decade *= 10) {
    for (const int digit : {1, 2, 5}) {
      if (scales.steps.empty() || scales.steps.back() < longest)
        scales.steps.push_back(static_cast<double>(digit * decade));
    }
  }
  return scales;
}

template <typename Value>
Json Rank(const Entrant& entrant, const std::vector<Entrant>& all, const Value& value) {
  if (entrant.unmetered) return nullptr;
  return 1 + std::count_if(all.begin(), all.end(), [&](const Entrant& other) {
           return !other.unmetered && value(other) > value(entrant) + 1e-12;
         });
}

Json Row(const Entrant& entrant, const std::vector<Entrant>& all, const Field& field,
         const Scales& scales) {
  const Summary& summary = entrant.summary;
  Json row = {{"name", *entrant.name},
              {"based_on", entrant.algorithm.empty() ? Json() : Json(entrant.algorithm)},
              {"rank", Rank(entrant, all, [](const Entrant& e) { return e.summary.iqm.value; })},
              {"track", nullptr},
              {"track_rank", nullptr}};
  if (!entrant.track.empty()) {
    row["track"] = entrant.track;
    row["track_rank"] = Rank(entrant, all, [&](const Entrant& e) {
      return e.track == entrant.track ? e.summary.iqm.value : -kInfinity;
    });
  }
  const auto add = [&](const std::string& name, const Estimate* estimate, size_t runs) {
    row[name] = estimate != nullptr ? Json(estimate->value) : Json();
    row[name + "_interval"] = estimate != nullptr && runs > 1 ? Json(estimate->interval) : Json();
  };
  add("iqm", &summary.iqm, entrant.fewest_runs);
  add("mean", &summary.mean, entrant.fewest_runs);
  add("median", &summary.median, entrant.fewest_runs);
  add("optimality_gap", &summary.optimality_gap, entrant.fewest_runs);
  add("common_iqm", entrant.common ? &*entrant.common : nullptr, entrant.fewest_common_runs);
  row["common_rank"] =
      entrant.common
          ? Json(Rank(entrant, all, [](const Entrant& e) { return e.common.value().value; }))
          : Json();

  const int64_t stated = entrant.Count(
      [](const ScoredRun& run) { return run.status != Status::kUnstated && IsApplicable(run); });
  const int64_t failed = entrant.Count([](const ScoredRun& run) { return run.went_wrong(); });
  const auto covered = std::count(entrant.covers.begin(), entrant.covers.end(), true);
  const double coverage = static_cast<double>(covered) / static_cast<double>(entrant.covers.size());
  row["failure_rate"] =
      stated > 0 ? Json(static_cast<double>(failed) / static_cast<double>(stated)) : Json();
  row["coverage"] = coverage;
  row["runs"] = entrant.Count([](const ScoredRun& /*run*/) { return true; });
  row["seeds"] = covered > 0 ? entrant.fewest_runs : 0;
  const auto where_covered = [&](double ScoredRun::* count) {
    return covered > 0 ? entrant.Mean([&](const ScoredRun& run) { return run.*count; }) / coverage
                       : 0;
  };
  row["steps"] = where_covered(&ScoredRun::steps);
  row["plan_steps"] = where_covered(&ScoredRun::plan_steps);
  row["robustness"] = RobustnessScore(entrant, scales.swept);

  int64_t trials = 0;
  Json scores = Json::array();
  Json declined = Json::array();
  for (size_t t = 0; t < field.tasks().size(); ++t) {
    declined.push_back(!entrant.covers[t] && !entrant.scores[t].empty());
    for (const ScoredRun& run : (*entrant.runs)[t]) trials = std::max(trials, run.tuning_trials);
    const std::vector<double>& runs = entrant.scores[t];
    scores.push_back(entrant.covers[t] ? Json(std::accumulate(runs.begin(), runs.end(), 0.0) /
                                              static_cast<double>(runs.size()))
                                       : Json());
  }
  row["tuning_trials"] = trials;
  Json successes = Successes(entrant);
  row["success"] = MeanSuccess(successes, scales.judged);
  row["scores"] = std::move(scores);
  row["not_applicable"] = std::move(declined);
  AddEpisodeErrors(entrant, row);
  row["successes"] = std::move(successes);
  row["returns"] = Returns(entrant);
  row["mean_return"] = MeanReturn(row["returns"]);
  row["guided"] = entrant.Count([](const ScoredRun& run) { return run.guided; }) > 0;
  row["unmetered"] = entrant.unmetered;
  row["profile"] = Json::array();
  for (const double threshold : scales.scores)
    row["profile"].push_back(ShareAbove(entrant.scores, threshold));
  row["steps_to_target"] = StepsToTarget(entrant, scales.steps);
  return row;
}

/// One run on a task gives an interval of no width, which proves nothing.
bool CanTellApart(const Entrant& a, const Entrant& b) {
  return std::min(a.fewest_runs, b.fewest_runs) > 1 && AreApart(a.summary.iqm, b.summary.iqm);
}

/// Fills in `improvement`, and says in `notes` who cannot be told apart from those ranked below.
void ComparePairs(const std::vector<Entrant>& entrants, Json& board) {
  Json pairs = Json::array();
  std::vector<std::string> single;
  std::vector<std::string> absent;
  for (size_t i = 0; i < entrants.size(); ++i) {
    const Entrant& a = entrants[i];
    std::vector<std::string> alike;
    for (size_t j = 0; j < entrants.size(); ++j) {
      if (i == j) continue;
      const Entrant& b = entrants[j];
      const bool apart = CanTellApart(a, b);
      pairs.push_back({{"agent", *a.name},
                       {"over", *b.name},
                       {"probability", ProbabilityOfImprovement(a.scores, b.scores)},
                       {"apart", apart}});
      if (j > i && !apart && a.has_seeds() && b.has_seeds()) alike.push_back(*b.name);
    }
    if (!alike.empty())
      board["notes"].push_back(
          fmt::format("{} cannot be told apart from {}.", *a.name, Join(alike)));
    if (a.fewest_runs == 1) single.push_back(*a.name);
    if (!a.applies()) absent.push_back(*a.name);
  }
  if (!absent.empty())
    board["notes"].push_back(fmt::format("These apply to none of the tasks: {}.", Join(absent)));
  if (!single.empty() && entrants.size() > 1) {
    board["notes"].push_back(
        single.size() == entrants.size()
            ? "With one run on a task, the agents cannot be told apart. Add seeds."
            : fmt::format("With one run on a task, these cannot be told apart from any other: {}.",
                          Join(single)));
  }
  board["improvement"] = std::move(pairs);
}

}  // namespace

Json MakeBoard(const Field& field) {
  std::vector<Entrant> entrants;
  entrants.reserve(field.agents().size());
  for (size_t a = 0; a < field.agents().size(); ++a)
    entrants.push_back(Enter(field.agents()[a], field.runs(a)));
  std::stable_sort(entrants.begin(), entrants.end(), [](const Entrant& a, const Entrant& b) {
    return std::tuple(!a.unmetered, a.summary.iqm.value, a.summary.mean.value) >
           std::tuple(!b.unmetered, b.summary.iqm.value, b.summary.mean.value);
  });
  const Scales scales = FindScales(field);
  Json board = {
      {"agents", Json::array()},         {"improvement", Json::array()},
      {"tasks", field.tasks()},          {"common_tasks", RankOnCommonTasks(field, entrants)},
      {"profile_scores", scales.scores}, {"targets", kTargets},
      {"target_steps", scales.steps},    {"notes", Json::array()},
      {"warnings", field.warnings()},    {"quoted", QuotedFigures(field)}};
  size_t fewest = SIZE_MAX;
  for (const Entrant& entrant : entrants) {
    board["agents"].push_back(Row(entrant, entrants, field, scales));
    if (entrant.unmetered) {
      board["warnings"].push_back(fmt::format(
          "'{}' is unmetered, and has no rank: it used dynamics that its steps do not count.",
          *entrant.name));
    }
    if (entrant.has_seeds()) fewest = std::min(fewest, entrant.fewest_runs);
  }
  if (fewest < kEnoughRuns) {
    board["warnings"].push_back(fmt::format(
        "Intervals are too narrow with fewer than {} runs per task; here there are as few as {}.",
        kEnoughRuns, fewest));
  }
  ComparePairs(entrants, board);
  return board;
}

}  // namespace rollmark
