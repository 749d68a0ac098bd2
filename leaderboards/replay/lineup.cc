#include "rollmark/leaderboards/replay/lineup.h"

#include <algorithm>
#include <map>
#include <mutex>
#include <set>
#include <sstream>

#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/results/result_reader.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;
using Found = std::vector<FoundResult>;

/// Nothing, unless `path` has the form FILE:LINE and is no file itself.
std::optional<FoundResult> ReadLine(const std::string& path) {
  const size_t colon = path.rfind(':');
  std::error_code ignored;
  if (colon == std::string::npos || fs::exists(path, ignored)) return std::nullopt;
  const std::string file = path.substr(0, colon);
  const std::optional<double> wanted = ParseNumber(path.substr(colon + 1));
  if (!wanted) return std::nullopt;
  std::istringstream lines(ReadText(file));
  int count = 0;
  for (std::string line; std::getline(lines, line);) {
    if (++count != *wanted) continue;
    return FoundResult{ReadResult(Node::Parse(line, path)), file, /*named=*/true};
  }
  throw InputError("{} has {} lines, and no line {}", file, count, *wanted);
}

Found ReadPath(fs::path path) {
  if (std::optional<FoundResult> line = ReadLine(path)) return {std::move(*line)};
  if (path.extension() == ".policy") path.replace_extension(".json");
  std::mutex mutex;
  std::map<size_t, FoundResult> by_place;
  const auto take = [&](size_t place, const fs::path& file, const Node& node) {
    FoundResult each{ReadResult(node), file};
    each.result.source.reset();
    const std::scoped_lock lock(mutex);
    by_place[place] = std::move(each);
  };
  const auto refuse = [](const fs::path& file, const std::string& /*text*/) {
    throw InputError("{} is not a result, and has no policy to play", file.string());
  };
  ResultReader{.expect = [](size_t /*count*/) {}, .take = take, .take_other = refuse}.Read({path});
  Found found;
  for (auto& [place, each] : by_place) found.push_back(std::move(each));
  if (found.size() == 1) found[0].named = true;
  return found;
}

template <typename Text>
std::vector<std::string> Distinct(const Found& found, const Text& text) {
  std::set<std::string> texts;
  for (const FoundResult& each : found) texts.insert(text(each.result));
  return {texts.begin(), texts.end()};
}

std::string LabelOf(const Result& result) { return result.label; }
std::string TaskOf(const Result& result) { return result.task; }
std::string SeedOf(const Result& result) { return TagText(result.seed); }

int64_t BudgetOf(const Result& result) {
  const auto* steps = std::get_if<int64_t>(&result.budget);
  return steps != nullptr ? *steps : 0;
}

template <typename Text>
void KeepOnly(Found& found, const char* what, const std::vector<std::string>& names, Text text) {
  const std::vector<std::string> there = Distinct(found, text);
  Found kept;
  for (const std::string& name : names) {
    if (std::find(there.begin(), there.end(), name) == there.end())
      throw InputError("among these results: {}", UnknownName(what, name, there));
    std::copy_if(found.begin(), found.end(), std::back_inserter(kept),
                 [&](const FoundResult& each) { return text(each.result) == name; });
  }
  found = std::move(kept);
}

/// Of one label's runs, the one with the lowest seed. That seed may have been run on an earlier
/// form of the task too, or with a smaller budget.
const FoundResult* Representative(std::vector<const FoundResult*> runs, const Wanted& wanted) {
  const auto keep_least = [&](const auto& key) {
    if (runs.size() == 1) return;
    std::map<decltype(key(*runs[0])), std::vector<const FoundResult*>> by_key;
    for (const FoundResult* run : runs) by_key[key(*run)].push_back(run);
    runs = by_key.begin()->second;
  };
  keep_least([](const FoundResult& run) {
    return std::tuple(run.result.test_seed, -run.result.agent_revision, run.result.seed);
  });
  const size_t rivals = runs.size();
  keep_least([&](const FoundResult& run) {
    return std::pair(!wanted.is_current(run), -BudgetOf(run.result));
  });
  if (rivals > 1) {
    fmt::print(stderr, "Of the {} runs of {} with that seed, this one is shown: {}\n", rivals,
               Printable(runs[0]->result.label), Printable(runs[0]->file.string()));
  }
  return runs[0];
}

void KeepOnePerLabel(Found& found, const Wanted& wanted) {
  std::map<std::string, std::vector<const FoundResult*>> playable;
  for (const FoundResult& each : found) {
    const Status status = each.result.status;
    if (!each.named && status != Status::kFailed && status != Status::kNotApplicable)
      playable[each.result.label].push_back(&each);
  }
  Found kept;
  std::set<std::string> labels;
  std::set<std::tuple<std::string, std::string, std::string>> runs;
  for (const FoundResult& each : found) {
    const Result& result = each.result;
    if (!each.named && !labels.insert(result.label).second) continue;
    if (!each.named && !playable.contains(result.label)) {
      fmt::print(stderr, "{} is left out: {}\n", Printable(result.label), Printable(result.reason));
      continue;
    }
    const FoundResult& chosen = each.named ? each : *Representative(playable[result.label], wanted);
    if (runs.emplace(result.label, SeedOf(chosen.result), chosen.result.evaluation.digest).second)
      kept.push_back(chosen);
  }
  if (kept.empty()) throw InputError("these runs failed or did not apply, so none has a policy");
  found = std::move(kept);
}

void RequireOneTestSet(const Found& found) {
  const auto test_set = [](const Result& result) {
    const std::string version = result.versions ? TagText(result.versions->task) : "1";
    const std::string seed = TagText(result.test_seed);
    return "version " + version + (seed.empty() ? "" : " with test seed " + seed);
  };
  if (const auto sets = Distinct(found, test_set); sets.size() > 1) {
    throw InputError("the results have no test episode in common: they are of {}",
                     Join(sets, " and of "));
  }
}

}  // namespace

Found Lineup(const std::vector<std::string>& paths, const Wanted& wanted) {
  Found found;
  for (const std::string& path : paths) {
    for (FoundResult& each : ReadPath(path)) found.push_back(std::move(each));
  }
  if (!wanted.task.empty()) KeepOnly(found, "task", {wanted.task}, TaskOf);
  if (!wanted.agents.empty()) KeepOnly(found, "agent", wanted.agents, LabelOf);
  if (!wanted.seed.empty()) KeepOnly(found, "seed", {wanted.seed}, SeedOf);
  const std::vector<std::string> labels = Distinct(found, LabelOf);
  for (const std::string& label : wanted.agents) {
    if (std::ranges::find(labels, label) == labels.end())
      throw InputError("{} has no result with seed {}", label, wanted.seed);
  }
  if (const auto tasks = Distinct(found, TaskOf); tasks.size() > 1) {
    throw InputError("a replay shows one task, and these results are of {}. Choose with --task: {}",
                     tasks.size(), Join(tasks));
  }
  KeepOnePerLabel(found, wanted);
  if (found.size() > kMostInAReplay) {
    throw InputError(
        "a replay shows at most {} results, and these are {}. Name fewer files, or choose with "
        "--agents: {}",
        kMostInAReplay, found.size(), Join(Distinct(found, LabelOf)));
  }
  RequireOneTestSet(found);
  return found;
}

}  // namespace rollmark
