#include "rollmark/leaderboards/result_file.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "rollmark/envs/engine.h"
#include "rollmark/framework/files.h"
#include "rollmark/framework/hash.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/leaderboards/machine.h"

namespace rollmark {
namespace {

constexpr const char* kPolicyExtension = ".policy";

template <typename T>
Json OrNull(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

template <typename Pairs>
Json ToObject(const Pairs& pairs) {
  Json object = Json::object();
  for (const auto& [name, value] : pairs) object[name] = ToJson(value);
  return object;
}

const std::string& Label(const Record& record) {
  return record.settings.label.empty() ? record.agent.name : record.settings.label;
}

// JSON has no infinity, so the cost of a run that did not finish is written as null.
Json ResultJson(const Record& record) {
  const auto& [agent, task, settings, result] = record;
  const Evaluation& evaluation = result.evaluation;
  Json curve = Json::array();
  for (const CurvePoint& point : result.curve) {
    curve.push_back({{"steps", point.steps},
                     {"seconds", point.seconds},
                     {"cost", point.cost},
                     {"score", OrNull(point.score)}});
  }
  return {{"format", 1},
          {"agent", agent.name},
          {"task", task.name},
          {"seed", settings.seed},
          {"status", StatusName(result.status)},
          {"reason", result.reason},
          {"cost", evaluation.cost},
          {"score", OrNull(result.score)},
          {"steps", result.steps},
          {"plan_steps", evaluation.plan_steps},
          {"seconds", result.seconds},
          {"digest", evaluation.digest},
          {"label", Label(record)},
          {"track", TrackName(agent.track)},
          {"budget", result.budget},
          {"episodes", task.episodes},
          {"test_seed", OrNull(settings.test_seed)},
          {"options", ToObject(result.options)},
          {"cost_by_term", ToObject(evaluation.cost_by_term)},
          {"violations", ToObject(evaluation.violations)},
          {"terminated", evaluation.terminated},
          {"action_seconds",
           {{"median", evaluation.median_action_seconds},
            {"p99", evaluation.p99_action_seconds},
            {"control_period", task.problem().period}}},
          {"report", ToObject(result.report)},
          {"curve", curve},
          {"task_file", task.file.empty() ? Json() : Json(task.file)},
          {"versions",
           {{"task", task.version}, {"engine", EngineVersion()}, {"rollmark", RollmarkVersion()}}},
          {"hashes", {{"task", task.task_hash}, {"model", task.model_hash}}},
          {"machine",
           {{"processor", ProcessorName()},
            {"threads", ThreadCount()},
            {"compiler", CompilerVersion()}}}};
}

/// Tables of millions of numbers are written directly, without a JSON value for each.
std::string PolicyText(const Record& record, const SavedPolicy& saved) {
  std::string text = Dump({{"format", 1},
                           {"kind", saved.kind},
                           {"task", record.task.name},
                           {"track", TrackName(record.agent.track)},
                           {"seed", record.settings.seed}});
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

std::string RunKey(const Record& record) {
  const auto& [agent, task, settings, result] = record;
  Hash hash;
  hash.Add(agent.name)
      .Add(Label(record))
      .Add(task.name)
      .Add(task.task_hash)
      .Add(task.model_hash)
      .Add(result.budget);
  if (settings.test_seed) hash.Add(*settings.test_seed);
  const Options options = ResolveOptions(agent, settings.options);
  for (const auto& [name, value] : options.values()) hash.Add(name).Add(ToString(value));
  return hash.Hex().substr(0, 8);
}

}  // namespace

Json ToJson(const Value& value) {
  return std::visit([](const auto& content) { return Json(content); }, value);
}

Json RowsToJson(const Matrix& matrix) {
  Json rows = Json::array();
  for (const auto& row : matrix.rowwise()) rows.push_back(std::vector(row.begin(), row.end()));
  return rows;
}

std::string Dump(const Json& json, int indent) {
  return json.dump(indent, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
}

std::string ResultLine(const Record& record) { return Dump(ResultJson(record)); }

std::filesystem::path SaveResult(const Record& record, const std::filesystem::path& folder) {
  const std::string stem = folder / SafeFileName(record.task.name) /
                           fmt::format("{}-seed{}-{}", SafeFileName(Label(record)),
                                       record.settings.seed, RunKey(record));
  if (record.result.status == Status::kOk) {
    const SavedPolicy saved = record.result.policy->Save();
    if (!saved.kind.empty()) WriteAtomically(stem + kPolicyExtension, PolicyText(record, saved));
  }
  WriteAtomically(stem + ".json", ResultLine(record) + "\n");
  return stem + ".json";
}

StoredPolicy ReadPolicy(std::filesystem::path path) {
  if (path.extension() != kPolicyExtension) {
    const std::string status = Node::Parse(ReadText(path), path)["status"].Text();
    if (status != "ok")
      throw InputError("{}: a run that is {} has no policy", path.string(), status);
    path.replace_extension(kPolicyExtension);
  }
  const Node root = Node::Parse(ReadText(path), path);
  CheckFormat(root);
  StoredPolicy stored{.policy = {.kind = root["kind"].Text()},
                      .plans = root["track"].Text() == TrackName(Track::kPlanning),
                      .seed = static_cast<uint64_t>(root["seed"].Whole(0, kLargestSeed))};
  for (const std::string& name : root["arrays"].Keys()) {
    const Node array = root["arrays"][name];
    const Index rows = array["rows"].Whole(0, INT32_MAX);
    const Index columns = array["columns"].Whole(0, INT32_MAX);
    stored.policy.arrays[name] = array["values"].Numbers(rows * columns).reshaped(rows, columns);
  }
  return stored;
}

}  // namespace rollmark
