#include "rollmark/leaderboards/results/policy_file.h"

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
      text += value == 0 && std::signbit(value) ? "-0.0" : fmt::format("{}", value);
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

StoredPolicy ReadPolicy(std::filesystem::path path) {
  if (path.extension() != kPolicyExtension) {
    const Result result = ReadResult(Node::Parse(ReadText(path), path));
    if (WentWrong(result.status) || result.status == Status::kNotApplicable)
      throw InputError("{}: a run that is {} has no policy", path.string(),
                       StatusName(result.status));
    path.replace_extension(kPolicyExtension);
  }
  const Node root = Node::Parse(ReadText(path), path);
  CheckFormat(root);
  StoredPolicy stored{.policy = {.kind = root["kind"].Text()},
                      .plans = root["track"].Text() == TrackName(Track::kPlanning),
                      .seed = static_cast<uint64_t>(root["seed"].Whole(0, kLargestSeed))};
  if (root.Has("engine"))
    stored.engine = static_cast<Engine>(root["engine"].OneOf("engine", EngineNames()));
  for (const std::string& name : root["arrays"].Keys()) {
    const Node array = root["arrays"][name];
    const Index rows = array["rows"].Whole(0, INT32_MAX);
    const Index columns = array["columns"].Whole(0, INT32_MAX);
    stored.policy.arrays[name] = array["values"].Numbers(rows * columns).reshaped(rows, columns);
  }
  return stored;
}

}  // namespace rollmark
