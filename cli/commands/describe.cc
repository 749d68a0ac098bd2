// The commands `list` and `describe`. Both build JSON, and show the same facts as text.
#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/registry.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

std::string Plain(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  if (value.is_number_float()) return fmt::format("{:.8g}", value.get<double>());
  if (value.is_primitive()) return value.is_null() ? "none" : Dump(value);
  std::vector<std::string> parts;
  for (const auto& item : value.items()) {
    parts.push_back(value.is_object() ? item.key() + " " + Plain(item.value())
                                      : Plain(item.value()));
  }
  return parts.empty() ? "none" : Join(parts);
}

Json List(const Context& context, const std::string& what) {
  Json list = Json::array();
  if (what == "agents") {
    for (const Agent& agent : context.registry.agents()) {
      list.push_back({{"name", agent.name},
                      {"track", TrackName(agent.track)},
                      {"description", agent.description}});
    }
  } else if (what == "tasks") {
    for (const Catalog::Entry& task : context.catalog.tasks()) {
      list.push_back({{"name", task.name}, {"description", task.description}});
    }
  } else if (what == "suites") {
    for (const Suite& suite : context.catalog.suites()) {
      list.push_back({{"name", suite.name}, {"description", suite.description}});
    }
  } else {
    throw InputError("{}", UnknownName("list", what, {"agents", "tasks", "suites"}));
  }
  return list;
}

void PrintList(const Json& list) {
  std::vector<TextRow> rows;
  for (const Json& entry : list) {
    TextRow& row = rows.emplace_back();
    for (const Json& value : entry) row.push_back(Plain(value));
  }
  fmt::print("{}", FormatTable(rows, 3));
}

Json Describe(const Option& option) {
  constexpr std::array kTypes = {"flag", "integer", "real", "choice", "numbers"};
  Json json = {{"name", option.name},
               {"type", kTypes.at(static_cast<size_t>(option.type))},
               {"default", option.fallback ? ToJson(*option.fallback) : Json("auto")},
               {"help", option.help}};
  if (option.type == Option::Type::kChoice) json["choices"] = option.choices;
  if (option.type == Option::Type::kInteger || option.type == Option::Type::kReal) {
    json["range"] = {option.range.low, option.range.high};
  }
  return json;
}

void DescribeAgent(const Agent& agent, bool as_json) {
  if (as_json) {
    Json options = Json::array();
    for (const Option& option : agent.options) options.push_back(Describe(option));
    fmt::print("{}\n", Dump({{"name", agent.name},
                             {"track", TrackName(agent.track)},
                             {"revision", agent.revision},
                             {"first_defaults", agent.first_defaults},
                             {"description", agent.description},
                             {"options", options}}));
    return;
  }
  fmt::print("{} ({} track): {}\n", agent.name, TrackName(agent.track), agent.description);
  for (const Option& option : agent.options) {
    fmt::print("\n  {} = {}   ({})\n      {}\n", option.name,
               option.fallback ? ToString(*option.fallback) : "auto", option.Accepts(),
               option.help);
  }
}

Json Describe(const Task& task) {
  const Problem& problem = task.problem();
  Json json = {{"name", task.name}, {"version", task.version}, {"description", task.description}};
  if (problem.finite) {
    json["states"] = problem.finite->states;
    json["actions"] = problem.finite->actions;
    json["discount"] = problem.finite->discount;
    json["max_steps"] = problem.horizon;
  } else {
    const auto& layout = problem.space.layout();
    json["state"] = {{"nq", layout.nq}, {"nv", layout.nv}, {"na", layout.na - layout.added()}};
    if (layout.delayed > 0) json["state"]["delayed"] = layout.delayed;
    if (layout.carried > 0) json["state"]["carried"] = layout.carried;
    if (!task.commands.empty()) json["commands"] = task.commands;
    if (const auto& model = task.robot.model) {
      json["joints"] = ObjectNames(*model, mjOBJ_JOINT, model->njnt);
      json["actuators"] = ObjectNames(*model, mjOBJ_ACTUATOR, model->nactuator);
    }
    json["observations"] = problem.observation_size;
    json["controls"] = problem.control_size();
    json["control_low"] = RowsToJson(problem.control_low.transpose())[0];
    json["control_high"] = RowsToJson(problem.control_high.transpose())[0];
    json["control_period"] = problem.period;
    json["horizon"] = problem.horizon;
    json["random_start"] = problem.random_start();
    json["control_noise"] = problem.has_control_noise();
    json["measurement_noise"] = problem.has_measurement_noise();
    json["region"] = problem.region.has_value();
    for (const Term& term : task.world.objective.terms()) json["terms"].push_back(term.name);
    json["guide"] = problem.has_guide;
    json["plan_budget"] = problem.plan_budget;
    json["episodes"] = task.episodes;
  }
  json["budget"] = task.budget;
  const auto [engine, reason] = EngineFor(task, Engine::kAutomatic);
  json["engine"] = EngineName(engine);
  json["engine_reason"] = reason.empty() ? Json() : Json(reason);
  json["anchors"] = nullptr;
  if (task.anchors) {
    json["anchors"] = {{"null_cost", task.anchors->null_cost},
                       {"best_cost", task.anchors->best_cost},
                       {"source", task.anchors->source}};
  }
  json["hashes"] = {{"task", task.task_hash}, {"model", task.model_hash}};
  return json;
}

Json Describe(const Suite& suite) {
  return {{"name", suite.name},
          {"description", suite.description},
          {"tasks", suite.tasks},
          {"agents", suite.agents},
          {"seeds", suite.seeds}};
}

}  // namespace

int ListCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  Json lists = Json::object();
  for (const std::string& what :
       arguments.name.empty() ? TextRow{"agents", "tasks", "suites"} : TextRow{arguments.name}) {
    lists[what] = List(context, what);
    if (arguments.json) continue;
    if (arguments.name.empty()) fmt::print("{}# {}\n", lists.size() > 1 ? "\n" : "", what);
    PrintList(lists[what]);
  }
  if (arguments.json) fmt::print("{}\n", Dump(arguments.name.empty() ? lists : lists.front()));
  return 0;
}

int DescribeCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  std::vector<std::string> names = context.catalog.Names();
  for (const Agent& agent : context.registry.agents()) {
    if (agent.name == arguments.name) {
      DescribeAgent(agent, arguments.json);
      return 0;
    }
    names.push_back(agent.name);
  }
  if (!context.catalog.MayKnow(arguments.name)) {
    throw InputError("{}", UnknownName("agent, task or suite", arguments.name, names));
  }
  const auto [suite, tasks] = context.catalog.Open(arguments.name);
  const Json json = tasks.empty() ? Describe(suite) : Describe(tasks.front());
  std::vector<TextRow> rows;
  for (const auto& item : json.items()) rows.push_back({item.key(), Plain(item.value())});
  fmt::print("{}", arguments.json ? Dump(json) + "\n" : FormatTable(rows, 2));
  return 0;
}

}  // namespace rollmark
