#include "rollmark/leaderboards/results/result_file.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

// Writing.

// Lists are for plots, and with all their digits would be most of a file.
constexpr int kPlotDigits = 5;
constexpr int kTimeDigits = 3;
constexpr int kErrorDigits = 3;

template <typename Pairs>
Json ToObject(const Pairs& pairs) {
  Json object = Json::object();
  for (const auto& [name, value] : pairs) object[name] = ToJson(value);
  return object;
}

double Digits(double value, int digits) {
  return ParseNumber(fmt::format("{:.{}g}", value, digits)).value_or(value);
}

std::vector<double> Digits(std::vector<double> values, int digits) {
  for (double& value : values) value = Digits(value, digits);
  return values;
}

Json ReportJson(std::map<std::string, Value> report) {
  for (auto& [name, value] : report) {
    if (auto* list = std::get_if<std::vector<double>>(&value)) *list = Digits(*list, kPlotDigits);
  }
  return ToObject(report);
}

Json CurveJson(const std::vector<CurvePoint>& curve) {
  if (curve.empty()) return nullptr;
  Json lists = Json::object();
  for (const CurvePoint& point : curve) {
    lists["steps"].push_back(point.steps);
    lists["seconds"].push_back(Digits(point.seconds, kTimeDigits));
    lists["costs"].push_back(Digits(point.cost, kPlotDigits));
    lists["scores"].push_back(point.score ? Json(Digits(*point.score, kPlotDigits)) : Json());
  }
  return lists;
}

Json TextOrNull(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json TagJson(const Tag& tag) {
  const auto* number = std::get_if<int64_t>(&tag);
  return number != nullptr ? Json(*number) : TextOrNull(TagText(tag));
}

Json RobustnessJson(const Robustness& robustness) {
  Json axes = Json::object();
  for (const auto& [axis, unit, levels, scores] : robustness.curves) {
    axes[axis]["unit"] = unit;
    axes[axis]["levels"] = levels;
    axes[axis]["scores"] = Digits(scores, kPlotDigits);
  }
  Json json;
  json["score"] = robustness.score;
  json["axes"] = axes;
  if (robustness.thorough) json["thorough"] = true;
  if (robustness.failure) json["failure"] = *robustness.failure;
  return json;
}

Json MembersJson(const Result& result) {
  const Evaluation& evaluation = result.evaluation;
  Json json;
  const auto put = [&](const char* key, Json value) { json[key] = std::move(value); };
  const auto put_in = [&](const char* group, const char* key, Json value) {
    json[group][key] = std::move(value);
  };
  put("format", 1);
  put("agent", result.agent);
  put("task", result.task);
  put("seed", TagJson(result.seed));
  put("status", TextOrNull(StatusName(result.status)));
  put("reason", result.reason);
  put("cost", evaluation.cost);
  put("return", result.rewards ? Json(0 - evaluation.cost) : Json());
  put("score", result.score ? Json(*result.score) : Json());
  put("score_error", result.score_error ? Json(Digits(*result.score_error, kErrorDigits)) : Json());
  put("success", evaluation.success ? Json(*evaluation.success) : Json());
  put("steps", result.steps);
  put("plan_steps", evaluation.plan_steps);
  put("seconds", Digits(result.seconds, kTimeDigits));
  put("digest", evaluation.digest);
  put("label", result.label);
  put("agent_revision", result.agent_revision);
  put("track", result.track);
  put("engine", EngineName(result.engine));
  put("fallback_share", result.fallback_share);
  put("guided", result.guided);
  put("unmetered", result.unmetered);
  if (result.abridged) put("abridged", true);
  put("budget", TagJson(result.budget));
  put("episodes", result.episodes);
  put("test_seed", TagJson(result.test_seed));
  put("changed_options", result.changed_options ? ToObject(*result.changed_options) : Json());
  put("options", ToObject(result.options));
  put("tuning_trials", result.tuning_trials);
  put("cost_by_term", ToObject(evaluation.cost_by_term));
  put("violations", ToObject(evaluation.violations));
  put("conditions", ToObject(evaluation.conditions));
  put("episode_costs", evaluation.episode_costs);
  put("terminated_share", evaluation.terminated);
  put_in("action_seconds", "median", Digits(evaluation.median_action_seconds, kTimeDigits));
  put_in("action_seconds", "p99", Digits(evaluation.p99_action_seconds, kTimeDigits));
  put("control_period", result.control_period);
  put("report", ReportJson(result.report));
  put("curve", CurveJson(result.curve));
  put("robustness", result.robustness ? RobustnessJson(*result.robustness) : Json());
  put("task_file", TextOrNull(result.task_file));
  put("plugin", TextOrNull(result.plugin));
  if (result.versions) {
    put_in("versions", "task", TagJson(result.versions->task));
    put_in("versions", "engine", result.versions->engine);
    put_in("versions", "rollmark", result.versions->rollmark);
  }
  put_in("hashes", "task", result.hashes.task);
  put_in("hashes", "model", result.hashes.model);
  put_in("hashes", "agent", TextOrNull(result.hashes.agent));
  put_in("machine", "processor", result.machine.processor);
  put_in("machine", "threads", result.machine.threads);
  put_in("machine", "compiler", result.machine.compiler);
  return json;
}

/// Makes in `document` the changes that lead from `before` to `after`, and no others.
void Amend(Json& document, const Json& before, const Json& after) {
  if (Dump(before) == Dump(after)) return;  // As text, since a NaN equals nothing.
  if (!document.is_object() || !before.is_object() || !after.is_object()) {
    document = after;
    return;
  }
  for (const auto& item : before.items()) {
    if (!after.contains(item.key())) document.erase(item.key());
  }
  for (const auto& item : after.items()) {
    if (document.contains(item.key()) && before.contains(item.key())) {
      Amend(document[item.key()], before[item.key()], item.value());
    } else {
      document[item.key()] = item.value();
    }
  }
}

// Reading what a board rests on. These complain.

Tag ReadTag(const Node& object, const std::string& key) {
  if (!object.Has(key)) return {};
  const Node value = object[key];
  return value.IsText() ? Tag(value.Text()) : Tag(value.Whole(-kLargestSeed, kLargestSeed));
}

std::string ReadWord(const Node& object, const std::string& key) {
  return TagText(ReadTag(object, key));
}

std::vector<double> ReadList(const Node& list, Index size, std::optional<double> if_null = {}) {
  const Vector numbers = list.Numbers(size, -kInfinity, if_null);
  return {numbers.begin(), numbers.end()};
}

/// Others may give a mean of steps, which is no whole number.
int64_t ToWhole(double number) {
  constexpr auto kMost = static_cast<double>(kLargestSeed);
  return std::llround(std::clamp(number, -kMost, kMost));
}

Robustness ReadRobustness(const Node& node) {
  Robustness robustness{.score = node["score"].Number(),
                        .thorough = node.Has("thorough") && node["thorough"].Flag()};
  for (const std::string& name : node["axes"].Keys()) {
    const Node axis = node["axes"][name];
    const Index count = std::ssize(axis["levels"].json());
    robustness.curves.push_back({.axis = name,
                                 .unit = axis["unit"].Text(),
                                 .levels = ReadList(axis["levels"], count),
                                 .scores = ReadList(axis["scores"], count)});
  }
  if (node.Has("failure"))
    robustness.failure = node["failure"].IsText() ? node["failure"].Text() : "";
  return robustness;
}

// Reading the rest. These take what they can.

const Json& Member(const Json& object, const char* key) {
  static const Json absent;
  const auto found = object.find(key);
  return found != object.end() ? *found : absent;
}

std::string TextOf(const Json& json) { return json.is_string() ? json.get<std::string>() : ""; }

double NumberOf(const Json& json, double otherwise = 0) {
  return json.is_number() ? json.get<double>() : otherwise;
}

Value ValueOf(const Json& json) {
  const auto is_real = [](const Json& item) { return item.is_number() || item.is_null(); };
  if (json.is_boolean()) return json.get<bool>();
  if (json.is_number_integer()) return json.get<int64_t>();
  if (is_real(json)) return NumberOf(json, NAN);
  if (json.is_string()) return TextOf(json);
  if (!json.is_array() || !std::all_of(json.begin(), json.end(), is_real)) return Dump(json);
  std::vector<double> list;
  list.reserve(json.size());
  for (const Json& item : json) list.push_back(NumberOf(item, NAN));
  return list;
}

Result::Values ValuesOf(const Json& object) {
  Result::Values values;
  for (auto item = object.begin(); object.is_object() && item != object.end(); ++item)
    values.emplace(item.key(), ValueOf(*item));
  return values;
}

Evaluation::Named NamedOf(const Json& object) {
  Evaluation::Named named;
  for (auto item = object.begin(); object.is_object() && item != object.end(); ++item)
    named.emplace_back(item.key(), NumberOf(*item, kInfinity));
  return named;
}

std::vector<double> CostsOf(const Json& list) {
  std::vector<double> costs;
  for (size_t i = 0; list.is_array() && i < list.size(); ++i)
    costs.push_back(NumberOf(list[i], kInfinity));
  return costs;
}

/// Others have always been free to use the keys that hold one for something else.
std::optional<double> ShareOf(const Json& json) {
  const double share = NumberOf(json, -1);
  return share >= 0 && share <= 1 ? std::optional(share) : std::nullopt;
}

std::vector<CurvePoint> ReadCurve(const Node& node) {
  const Index count = std::ssize(node["steps"].json());
  const std::vector<double> steps = ReadList(node["steps"], count);
  const std::vector<double> seconds = ReadList(node["seconds"], count);
  const std::vector<double> scores = ReadList(node["scores"], count, /*if_null=*/kInfinity);
  const Json& costs = Member(node.json(), "costs");
  std::vector<CurvePoint> curve(count);
  for (size_t i = 0; i < curve.size(); ++i) {
    curve[i] = {.steps = ToWhole(steps[i]), .seconds = seconds[i], .cost = kInfinity};
    if (costs.is_array() && i < costs.size()) curve[i].cost = NumberOf(costs[i], kInfinity);
    if (scores[i] < kInfinity) curve[i].score = scores[i];
  }
  return curve;
}

void ReadJob(const Node& node, Result& result) {
  const Json& json = node.json();
  result.agent = node["agent"].Text();
  result.label = node.Has("label") ? node["label"].Text() : result.agent;
  result.track = ReadWord(node, "track");
  result.task = node["task"].Text();
  if (node.Has("agent_revision"))
    result.agent_revision = node["agent_revision"].Whole(1, INT32_MAX);
  result.seed = ReadTag(node, "seed");
  if (TagText(result.seed).empty()) node.Fail("the key 'seed' is required");
  result.budget = ReadTag(node, "budget");
  result.test_seed = ReadTag(node, "test_seed");
  result.episodes = ToWhole(NumberOf(Member(json, "episodes")));
  result.control_period = NumberOf(Member(json, "control_period"));
  result.rewards = Member(json, "return").is_number();
  if (node.Has("changed_options")) {
    node["changed_options"].Keys();  // Complains, unless it is an object.
    result.changed_options = ValuesOf(Member(json, "changed_options"));
  }
  if (node.Has("tuning_trials"))
    result.tuning_trials = node["tuning_trials"].Whole(0, kLargestBudget);
  result.task_file = ReadWord(node, "task_file");
  result.plugin = TextOf(Member(json, "plugin"));
  // Others have always been free to use this key for an engine of their own.
  if (TextOf(Member(json, "engine")) == EngineName(Engine::kSimd)) result.engine = Engine::kSimd;
}

Evaluation ReadEvaluation(const Node& node) {
  const Json& json = node.json();
  const Json& action_seconds = Member(json, "action_seconds");
  return {.cost = node.Has("cost") ? node["cost"].Number() : kInfinity,
          .cost_by_term = NamedOf(Member(json, "cost_by_term")),
          .violations = NamedOf(Member(json, "violations")),
          .terminated = NumberOf(Member(json, "terminated_share")),
          .plan_steps = node.Has("plan_steps") ? node["plan_steps"].Number(0) : 0,
          .median_action_seconds = NumberOf(Member(action_seconds, "median")),
          .p99_action_seconds = NumberOf(Member(action_seconds, "p99")),
          .digest = TextOf(Member(json, "digest")),
          .episode_costs = CostsOf(Member(json, "episode_costs")),
          .success = ShareOf(Member(json, "success")),
          .conditions = NamedOf(Member(json, "conditions"))};
}

void ReadOutcome(const Node& node, Result& result) {
  const Json& json = node.json();
  result.status = node.Has("status")
                      ? static_cast<Status>(node["status"].OneOf("status", StatusNames()))
                      : Status::kUnstated;
  result.reason = TextOf(Member(json, "reason"));
  if (node.Has("score")) result.score = node["score"].Number(-kLargestScore, kLargestScore);
  result.score_error = ShareOf(Member(json, "score_error"));
  result.evaluation = ReadEvaluation(node);
  if (node.Has("steps")) result.steps = ToWhole(node["steps"].Number(0));
  result.seconds = NumberOf(Member(json, "seconds"));
  result.fallback_share = NumberOf(Member(json, "fallback_share"));
  result.guided = Member(json, "guided") == true;
  result.unmetered = Member(json, "unmetered") == true;
  result.abridged = Member(json, "abridged") == true;
  result.options = ValuesOf(Member(json, "options"));
  result.report = ValuesOf(Member(json, "report"));
  if (node.Has("curve")) result.curve = ReadCurve(node["curve"]);
  if (node.Has("robustness")) result.robustness = ReadRobustness(node["robustness"]);
}

void ReadProvenance(const Node& node, Result& result) {
  if (node.Has("versions")) {
    const Node versions = node["versions"];
    result.versions = {.task = ReadTag(versions, "task"),
                       .engine = ReadWord(versions, "engine"),
                       .rollmark = ReadWord(versions, "rollmark")};
  }
  if (node.Has("hashes")) {
    const Node hashes = node["hashes"];
    result.hashes = {.task = ReadWord(hashes, "task"),
                     .model = ReadWord(hashes, "model"),
                     .agent = ReadWord(hashes, "agent")};
  }
  const Json& machine = Member(node.json(), "machine");
  result.machine = {.processor = TextOf(Member(machine, "processor")),
                    .threads = ToWhole(NumberOf(Member(machine, "threads"))),
                    .compiler = TextOf(Member(machine, "compiler"))};
}

}  // namespace

Result ReadResult(const Node& node) {
  if (node.Has("format")) CheckFormat(node);
  Result result{.source = node};
  ReadJob(node, result);
  ReadOutcome(node, result);
  ReadProvenance(node, result);
  return result;
}

Json ResultJson(const Result& result) {
  if (!result.source) return MembersJson(result);
  Json document = result.source->json();
  Amend(document, MembersJson(ReadResult(*result.source)), MembersJson(result));
  return document;
}

std::string ResultLine(const Result& result) { return Dump(ResultJson(result)); }

}  // namespace rollmark
