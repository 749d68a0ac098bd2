#include "rollmark/leaderboards/results/policy_file.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <nlohmann/json.hpp>

#include "rollmark/framework/agent.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

constexpr const char* kPolicyExtension = ".policy";

/// JSON has no number for what is not finite, so that is a text: "nan", "inf" or "-inf".
std::string NumberText(double value) {
  if (!std::isfinite(value)) return fmt::format("\"{}\"", std::isnan(value) ? NAN : value);
  return value == 0 && std::signbit(value) ? "-0.0" : fmt::format("{}", value);
}

/// Release 0.1 wrote those words without quotes.
std::string WithWordsQuoted(const std::string& text) {
  constexpr std::string_view kList = "\"values\":[";
  std::string quoted;
  size_t done = 0;
  for (size_t at = text.find(kList); at != std::string::npos; at = text.find(kList, at + 1)) {
    const std::string_view list = std::string_view(text).substr(0, text.find(']', at));
    for (size_t n = list.find('n', at); n != std::string::npos; n = list.find('n', done)) {
      const size_t begin = list.find_last_of(",[", n) + 1;
      const size_t end = std::min(list.find(',', n), list.size());
      const std::string_view word = list.substr(begin, end - begin);
      const char* quote = word.find('"') == std::string::npos ? "\"" : "";
      quoted += fmt::format("{0}{1}{2}{1}", text.substr(done, begin - done), quote, word);
      done = end;
    }
  }
  return quoted + text.substr(done);
}

Vector ReadValues(const Node& list, Index size) {
  const auto is_text = [](const Json& value) { return value.is_string(); };
  if (std::ssize(list.json()) != size ||
      std::none_of(list.json().begin(), list.json().end(), is_text))
    return list.Numbers(size);
  constexpr std::array<double, 4> kMeant = {NAN, NAN, kInfinity, -kInfinity};
  Vector values(size);
  double* out = values.data();
  for (const Node& value : list.Items()) {
    *out++ = value.IsText() ? kMeant.at(value.OneOf("number", {"nan", "-nan", "inf", "-inf"}))
                            : value.Number();
  }
  return values;
}

/// Tables of millions of numbers are written directly, without a JSON value for each.
std::string PolicyText(const Result& result, const SavedPolicy& saved) {
  std::string text = Dump({{"format", 1},
                           {"kind", saved.kind},
                           {"task", result.task},
                           {"track", result.track},
                           {"engine", EngineName(result.engine)},
                           {"seed", std::get<int64_t>(result.seed)}});
  text.pop_back();
  text += ",\"arrays\":{";
  for (const auto& [name, array] : saved.arrays) {
    text += fmt::format("{}\n{}:{{\"rows\":{},\"columns\":{},\"values\":[",
                        text.back() == '{' ? "" : ",", Dump(name), array.rows(), array.cols());
    for (Index i = 0; i < array.size(); ++i) {
      if (i > 0) text += ',';
      const double value = array.data()[i];
      text += NumberText(value);
    }
    text += "]}";
  }
  return text + "}}\n";
}

}  // namespace

void SavePolicy(const Result& result, std::filesystem::path path) {
  path.replace_extension(kPolicyExtension);
  SavedPolicy saved;
  try {
    saved = result.policy->Save();
  } catch (const Interrupted&) {
    throw;
  } catch (const std::exception& error) {  // That is no reason to lose the result.
    fmt::print(stderr, "The policy of {} is not saved: {}\n", result.label, error.what());
  }
  if (std::error_code ignored; saved.kind.empty()) {
    std::filesystem::remove(path, ignored);  // That of an earlier build of a plugin.
  } else {
    WriteAtomically(path, PolicyText(result, saved));
  }
}

Problem StoredPolicy::AsKnown(Problem problem) const {
  if (!of_release_0_1) return problem;
  problem.control_travel = Vector();
  // A planner stores no state, and works with today's System.
  if (plans || problem.space.layout().delayed == 0) return problem;
  StateSpace::Layout layout = problem.space.layout();
  layout.na -= layout.delayed;
  layout.hidden += std::exchange(layout.delayed, 0);
  problem.space = StateSpace(layout);
  const int n = problem.space.tangent_size();
  problem.start_spread.conservativeResize(n);
  problem.measurement_noise.conservativeResize(n);
  if (problem.region) problem.region = {problem.region->low.head(n), problem.region->high.head(n)};
  return problem;
}

StoredPolicy ReadPolicy(std::filesystem::path path) {
  if (path.extension() != kPolicyExtension) {
    const Result result = ReadResult(Node::Parse(ReadText(path), path));
    if (WentWrong(result.status) || result.status == Status::kNotApplicable)
      throw InputError("{}: a run that is {} has no policy", path.string(),
                       StatusName(result.status));
    path.replace_extension(kPolicyExtension);
  }
  const Node root = Node::Parse(WithWordsQuoted(ReadText(path)), path);
  CheckFormat(root);
  StoredPolicy stored{.policy = {.kind = root["kind"].Text()},
                      .plans = root["track"].Text() == TrackName(Track::kPlanning),
                      .seed = static_cast<uint64_t>(root["seed"].Whole(0, kLargestSeed))};
  stored.of_release_0_1 = !root.Has("engine");
  if (root.Has("engine"))
    stored.engine = static_cast<Engine>(root["engine"].OneOf("engine", EngineNames()));
  for (const std::string& name : root["arrays"].Keys()) {
    const Node array = root["arrays"][name];
    const Index rows = array["rows"].Whole(0, INT32_MAX);
    const Index columns = array["columns"].Whole(0, INT32_MAX);
    stored.policy.arrays[name] =
        ReadValues(array["values"], rows * columns).reshaped(rows, columns);
  }
  return stored;
}

}  // namespace rollmark
