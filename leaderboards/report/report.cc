// Gathers what page.js draws, and puts it into page.html with the style and the scripts.
#include "rollmark/leaderboards/report/report.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "rollmark/envs/render/camera.h"
#include "rollmark/envs/render/video.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/batch/processes.h"
#include "rollmark/leaderboards/report/html.h"
#include "rollmark/leaderboards/results/machine.h"

namespace rollmark {
namespace {

constexpr size_t kMostPictures = 100;

double Rounded(double score) { return std::rint(score * 1e4) / 1e4; }

/// The mean over runs of the score that each had reached, as [x, score] pairs. The places are those
/// of the run with the most points, and the end of the longest.
Json MeanCurve(const Field::Runs& runs, double ScoredRun::Point::* x) {
  std::vector<double> places;
  double end = 0;
  for (const ScoredRun& run : runs) {
    if (!run.curve.empty()) end = std::max(end, run.curve.back().*x);
    if (run.curve.size() <= places.size()) continue;
    places.clear();
    for (const ScoredRun::Point& point : run.curve) places.push_back(point.*x);
  }
  if (!places.empty() && places.back() < end) places.push_back(end);
  Json curve = Json::array();
  if (end == 0) return curve;  // A paper's table has no times.
  const auto count = std::ranges::count(runs, false, &ScoredRun::curve_left_out);
  for (const double place : places) {
    double sum = 0;
    for (const ScoredRun& run : runs) {
      const auto reached = std::find_if(run.curve.rbegin(), run.curve.rend(),
                                        [&](const auto& point) { return point.*x <= place; });
      if (reached != run.curve.rend()) sum += reached->score;
    }
    curve.push_back({place, Rounded(sum / static_cast<double>(count))});
  }
  return curve;
}

/// For each axis its unit, and the mean score at each level.
Json MeanRobustness(const Field::Runs& runs) {
  std::map<std::string, std::map<double, std::pair<double, int>>> sums;
  Json axes = Json::object();
  for (const ScoredRun& run : runs) {
    if (!run.robustness) continue;
    for (const auto& [axis, unit, levels, scores] : run.robustness->curves) {
      axes[axis] = {{"unit", unit}, {"points", Json::array()}};
      for (size_t i = 0; i < scores.size(); ++i) {
        auto& [sum, count] = sums[axis][levels[i]];
        sum += scores[i];
        ++count;
      }
    }
  }
  for (const auto& [name, levels] : sums) {
    for (const auto& [level, total] : levels)
      axes[name]["points"].push_back({level, Rounded(total.first / total.second)});
  }
  return axes;
}

/// A run is [seed, score, status, index of its command or else its origin].
Json Cell(const Field::Runs& runs) {
  std::vector<std::string> commands;
  Json rows = Json::array();
  for (const ScoredRun& run : runs) {
    if (commands.empty() || commands.back() != run.command) commands.push_back(run.command);
    rows.push_back({run.seed, run.score.value(), StatusName(run.status),
                    run.command.empty() ? Json(run.origin) : Json(commands.size() - 1)});
  }
  return {{"runs", std::move(rows)},
          {"commands", commands},
          {"steps", MeanCurve(runs, &ScoredRun::Point::steps)},
          {"seconds", MeanCurve(runs, &ScoredRun::Point::seconds)},
          {"robustness", MeanRobustness(runs)}};
}

/// Where it can be, each task is drawn in a process of its own, so that a graphics driver cannot
/// cost the report.
Json Pictures(const Field& field, const Catalog& catalog) {
  std::vector<std::pair<size_t, std::string>> sources;
  for (size_t t = 0; t < field.tasks().size() && sources.size() < kMostPictures; ++t) {
    std::string source = field.tasks()[t];
    for (size_t a = 0; a < field.agents().size(); ++a) {
      const Field::Runs& runs = field.runs(a)[t];
      if (!runs.empty() && !runs[0].task_file.empty()) source = runs[0].task_file;
    }
    if (catalog.MayKnow(source)) sources.emplace_back(t, source);
  }
  const auto draw = [&](size_t i) -> std::string {
    constexpr int kWidth = 320;
    constexpr int kHeight = 240;
    const Task task = catalog.Load(sources[i].second);
    Json picture = {{"description", task.description}};
    try {
      if (task.robot.model) {
        const std::string pixels =
            Camera(task.robot, kWidth, kHeight)
                .Draw(task.problem().start, task.MarkersFor(task.problem().start), 0);
        picture["png"] = Base64(EncodePng(pixels, kWidth, kHeight));
      }
    } catch (const InputError& error) {
      picture["missing"] = error.what();
    }
    return Dump(picture);
  };
  Json pictures = std::vector<Json>(field.tasks().size());
  const bool here = GlContext::DriverIsLoaded();
  for (size_t i = 0; here && i < sources.size(); ++i) {
    try {
      pictures[sources[i].first] = Json::parse(draw(i));
    } catch (const std::runtime_error&) {
      pictures[sources[i].first] = nullptr;
    }
  }
  ForEachIsolated(here ? 0 : sources.size(), {.seconds = 120}, draw,
                  [&](const Processes::Outcome& outcome) {
                    if (!outcome.answer.empty())
                      pictures[sources[outcome.id].first] = Json::parse(outcome.answer);
                  });
  return pictures;
}

}  // namespace

std::string ReportHtml(const Field& field, const Json& board, const Catalog& catalog,
                       const std::string& command, const Json& replays) {
  Json cells = Json::array();
  for (const Json& agent : board["agents"]) {
    const auto place =
        std::find(field.agents().begin(), field.agents().end(), agent["name"].get<std::string>());
    Json row = Json::array();
    for (const Field::Runs& runs : field.runs(place - field.agents().begin()))
      row.push_back(runs.empty() ? Json() : Cell(runs));
    cells.push_back(std::move(row));
  }
  return FilledPage("page.html",
                    {{"board", board},
                     {"cells", std::move(cells)},
                     {"pictures", Pictures(field, catalog)},
                     {"replays", replays},
                     {"command", command},
                     {"version", RollmarkVersion()}},
                    !replays.empty());
}

}  // namespace rollmark
