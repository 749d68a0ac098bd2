#include "rollmark/leaderboards/results/result_difference.h"

#include <array>
#include <nlohmann/json.hpp>

#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/results/result_file.h"

namespace rollmark {
namespace {

/// What is compared, in this order. The rest tells of the machine, or is the user's own word.
constexpr std::array kCompared = {"status",     "steps",        "cost",       "score",
                                  "curve",      "robustness",   "digest",     "options",
                                  "plan_steps", "cost_by_term", "violations", "terminated_share",
                                  "report",     "track",        "episodes"};

std::optional<ResultDifference> Compare(const std::string& key, const Json& stored,
                                        const Json& found) {
  if (stored.is_object() && found.is_object()) {
    for (const Json* side : {&found, &stored}) {
      for (const auto& item : side->items()) {
        const std::string& name = item.key();
        if (key == "curve" && name == "seconds") continue;
        auto difference = Compare(fmt::format("{}.{}", key, name), stored.value(name, Json()),
                                  found.value(name, Json()));
        if (difference) return difference;
      }
    }
    return std::nullopt;
  }
  if (stored.is_array() && found.is_array() && stored.size() == found.size()) {
    for (size_t i = 0; i < stored.size(); ++i) {
      if (auto difference = Compare(fmt::format("{}[{}]", key, i), stored[i], found[i]))
        return difference;
    }
    return std::nullopt;
  }
  if (stored == found) return std::nullopt;
  return ResultDifference{.key = key, .stored = Dump(stored), .found = Dump(found)};
}

/// Another release may have more options, report more, and word its report otherwise.
void DropWhatIsNew(const Json& stored, Json& found) {
  for (const char* key : {"options", "report"}) {
    const Json all = stored.value(key, Json::object());
    Json known = Json::object();
    for (const auto& item : all.items()) {
      const Json now = found[key].value(item.key(), Json());
      known[item.key()] = now.is_string() && item.value().is_string() ? item.value() : now;
    }
    found[key] = known;
  }
}

/// An abridged result claims nothing where it is empty. Whatever it still has must be right.
void DropWhatIsLeftOut(const Json& stored, Json& found) {
  for (const char* path : {"/options", "/report", "/cost_by_term", "/curve", "/robustness/axes"}) {
    const Json::json_pointer part(path);
    if (stored.contains(part) && found.contains(part) && stored[part].empty())
      found[part] = stored[part];
  }
}

}  // namespace

std::optional<ResultDifference> FirstDifference(const Result& stored, const Result& found,
                                                bool foreign) {
  const auto as_filed = [](const Result& result) {
    return Node::Parse(ResultLine(result), "a result").json();
  };
  const Json theirs = as_filed(stored);
  Json ours = as_filed(found);
  if (foreign) DropWhatIsNew(theirs, ours);
  if (stored.abridged) DropWhatIsLeftOut(theirs, ours);
  for (const char* key : kCompared) {
    if (auto difference = Compare(key, theirs.value(key, Json()), ours.at(key))) return difference;
  }
  for (const char* key : {"guided", "unmetered"}) {
    if (auto difference = Compare(key, theirs.value(key, Json(false)), ours.at(key)))
      return difference;
  }
  for (const char* key : {"success", "episode_costs", "conditions", "return", "score_error"}) {
    // Release 0.1 had none.
    if (!theirs.contains(key)) continue;
    if (auto difference = Compare(key, theirs.at(key), ours.at(key))) return difference;
  }
  return Compare("fallback_share", stored.fallback_share, found.fallback_share);
}

}  // namespace rollmark
