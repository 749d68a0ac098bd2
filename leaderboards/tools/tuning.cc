// One search for every agent. Trial 1 has the options as given. Each later round tries four changes
// of the best so far, and each change moves about two options within their declared ranges. Those
// ranges say what is valid, and span many decades, so draws from all of one would mostly be wasted.
#include "rollmark/leaderboards/tools/tuning.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>
#include <span>

#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/run/execution.h"

namespace rollmark {
namespace {

constexpr int64_t kRound = 4;
constexpr int kMostDraws = 100;

struct Trial {
  Entry::Settings options;
  Entry::Settings resolved;  ///< With what the agent derived, on the first task where it ran.
  double score = 0;
  double headway =
      0;  ///< The same without the cut-off at 0, so that poor trials can be told apart.
  int64_t steps = 0;
  bool ran = false;
};

/// Up to 4 times more or less for a whole number, and 10 times for a real one. A share moves by its
/// odds, so that a discount of 0.99 stays near 1. What is not positive moves within the range.
double Moved(const Option& option, double value, Random& random) {
  const auto [low, high] = option.range;
  const bool whole = option.type == Option::Type::kInteger;
  const double draw = random.Uniform(-1, 1);
  const double factor = Pow(whole ? 4 : 10, draw);
  double moved = value * factor;
  if (!whole && low >= 0 && high == 1 && value > 0) {
    const double share = value < 1 ? value : 0.9;  // 1 has no odds.
    moved = share * factor / (1 - share + share * factor);
  } else if (value <= 0 || low < 0) {
    const double reach = high - low <= 100 ? (high - low) / 2 : std::max(std::abs(value), 3.0);
    moved = value + draw * reach;
  }
  // Three digits are all that a search of this size can tell, and easier to read.
  moved = whole ? std::rint(moved) : ParseNumber(fmt::format("{:.3g}", moved)).value();
  return std::clamp(moved, low, high);
}

std::string Changed(const Option& option, const std::string& text, Random& random) {
  if (option.type == Option::Type::kFlag) return text == "true" ? "false" : "true";
  if (option.type == Option::Type::kChoice)
    return option.choices[random.Below(std::ssize(option.choices))];
  return fmt::format("{}", Moved(option, ParseNumber(text).value(), random));
}

/// What the entry sets for each of the tasks would override a trial's choice.
std::vector<Option> Tunable(const Entry& entry, const std::vector<Task>& tasks,
                            const std::vector<std::string>& chosen) {
  const Agent& agent = *entry.agent;
  std::vector<Option> tunable;
  std::vector<std::string> names;
  for (const Option& option : agent.options) {
    if (option.type == Option::Type::kNumbers) continue;
    names.push_back(option.name);
    const auto sets = [&](const Task& task) {
      return entry.task_options.contains(task.name) &&
             entry.task_options.at(task.name).contains(option.name);
    };
    if (std::all_of(tasks.begin(), tasks.end(), sets)) {
      if (std::count(chosen.begin(), chosen.end(), option.name) == 0) continue;
      throw InputError(
          "the entry sets '{}' for each of these tasks; move it to `options` to tune it",
          option.name);
    }
    if (chosen.empty() || std::count(chosen.begin(), chosen.end(), option.name) > 0)
      tunable.push_back(option);
  }
  for (const std::string& name : chosen) {
    if (std::count(names.begin(), names.end(), name) == 0)
      throw InputError("{}", UnknownName("option to tune", name, names));
  }
  if (tunable.empty()) throw InputError("'{}' has no options to tune", agent.name);
  return tunable;
}

/// Draws until the options are new, if there are any such.
Trial Propose(const Agent& agent, const std::vector<Option>& tunable, const Trial& best,
              const std::vector<Trial>& earlier, Random random) {
  std::set<std::map<std::string, Value>> tried;
  for (const Trial& other : earlier) tried.insert(ResolveOptions(agent, other.options).values());
  Trial trial;
  for (int draw = 0; draw < kMostDraws; ++draw) {
    trial.options = best.options;
    for (const Option& option : tunable) {
      const bool moves = random.Uniform() < std::min(0.7, 2 / static_cast<double>(tunable.size()));
      if (!moves || !best.resolved.contains(option.name)) continue;
      trial.options[option.name] = Changed(option, best.resolved.at(option.name), random);
    }
    if (!tried.contains(ResolveOptions(agent, trial.options).values())) break;
  }
  return trial;
}

void Judge(const Registry& registry, const Entry& entry, const std::vector<Task>& tasks,
           const TuningSettings& settings, std::span<Trial> round, size_t first) {
  std::vector<Job> jobs;
  for (size_t t = 0; t < round.size(); ++t) {
    Entry candidate = entry;
    candidate.options = round[t].options;
    for (const Task& task : tasks) {
      for (int64_t seed = 0; seed < settings.seeds; ++seed) {
        jobs.push_back(
            candidate.On(task, {.label = fmt::format("{} trial {}", entry.label, first + t + 1),
                                .seed = static_cast<uint64_t>(kFirstTuningSeed + seed),
                                .budget = settings.budget,
                                .test_seed = kFirstTuningSeed,
                                .engine = settings.engine}));
        if (settings.engine == Engine::kAutomatic)
          PreferStoredEngine(jobs.back(), settings.batch.folder);
      }
    }
  }
  const size_t each = jobs.size() / round.size();
  RunBatch(jobs, registry, settings.batch, [&](size_t i, const Result& result) {
    Trial& trial = round[i / each];
    trial.score += result.score.value() / static_cast<double>(each);
    trial.steps += result.steps;
    const Anchors& anchors = jobs[i].task.anchors.value();
    const bool ok = result.status == Status::kOk;
    constexpr double kHopeless = -1e9;
    trial.headway +=
        ok ? (anchors.null_cost - result.evaluation.cost) / (anchors.null_cost - anchors.best_cost)
           : kHopeless;
    if (!trial.ran) trial.resolved = TypedOptions(result.options);
    trial.ran |= ok;
  });
}

Json OptionsJson(const Agent& agent, const Entry::Settings& typed) {
  const Options options = ResolveOptions(agent, typed);
  Json json = Json::object();
  for (const auto& [name, text] : typed)
    json[name] = options.Has(name) ? ToJson(options.values().at(name)) : Json(text);
  return json;
}

std::string EntryText(const Entry& entry, const std::vector<Task>& tasks,
                      const TuningSettings& settings, const std::vector<Trial>& trials,
                      const Trial& best) {
  Json effort = {{"trials", entry.tuning_trials + settings.trials},
                 {"tasks", Json::array()},
                 {"seeds", settings.seeds},
                 {"budget", settings.budget ? Json(*settings.budget) : Json()},
                 {"steps", 0},
                 {"first_score", trials.front().score},
                 {"best_score", best.score}};
  for (const Task& task : tasks) effort["tasks"].push_back(task.name);
  for (const Trial& trial : trials) effort["steps"] = effort["steps"].get<int64_t>() + trial.steps;
  Json file = {{"format", 1},
               {"agent", entry.agent->name},
               {"label", settings.label},
               {"source", "rollmark tune"},
               {"options", OptionsJson(*entry.agent, best.options)}};
  for (const auto& [task, options] : entry.task_options)
    file["tasks"][task] = OptionsJson(*entry.agent, options);
  file["tuning"] = effort;
  return Dump(file, 2) + "\n";
}

}  // namespace

std::string Tune(const Registry& registry, const Entry& entry, const std::vector<Task>& tasks,
                 const TuningSettings& settings) {
  for (const Task& task : tasks) {
    if (!task.anchors)
      throw InputError("'{}' has no anchors, so no score to tune for; calibrate it first",
                       task.name);
  }
  const std::vector<Option> tunable = Tunable(entry, tasks, settings.options);
  std::vector<Trial> trials = {{.options = entry.options}};
  const auto best = [&] {
    return *std::max_element(trials.begin(), trials.end(), [](const Trial& a, const Trial& b) {
      return std::tuple(a.score, a.ran, a.headway) < std::tuple(b.score, b.ran, b.headway);
    });
  };
  Judge(registry, entry, tasks, settings, trials, 0);
  while (std::ssize(trials) < settings.trials) {
    const size_t first = trials.size();
    const Trial parent = best();
    for (int64_t i = 0; i < kRound && std::ssize(trials) < settings.trials; ++i) {
      trials.push_back(Propose(*entry.agent, tunable, parent, trials,
                               Random().Fork("tuning").Fork(trials.size())));
    }
    Judge(registry, entry, tasks, settings, std::span(trials).subspan(first), first);
  }
  if (!best().ran)
    throw InputError("no trial of '{}' was ok on any task, so there is no entry", entry.label);
  return EntryText(entry, tasks, settings, trials, best());
}

}  // namespace rollmark
