#include "rollmark/tasks/catalog.h"

#include <algorithm>
#include <filesystem>
#include <utility>

#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/control_suite/control_suite.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/format/embedded.h"
#include "rollmark/tasks/format/mdp_file.h"
#include "rollmark/tasks/format/model_file.h"
#include "rollmark/tasks/format/robot_file.h"
#include "rollmark/tasks/gym/gym.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

bool LooksLikePath(const fs::path& text) { return text.has_extension() || text.has_parent_path(); }

Suite ReadSuite(const Node& root) {
  root.AllowKeys({"$schema", "format", "name", "description", "tasks", "agents", "seeds"});
  Suite suite{.name = root["name"].Text()};
  if (suite.name.empty()) root["name"].Fail("must not be empty");
  if (root.Has("description")) suite.description = root["description"].Text();
  for (const Node& task : root["tasks"].Items()) suite.tasks.push_back(task.Text());
  if (suite.tasks.empty()) root["tasks"].Fail("must not be empty");
  if (root.Has("agents")) {
    for (const Node& agent : root["agents"].Items()) suite.agents.push_back(agent.Text());
  }
  if (root.Has("seeds")) suite.seeds = static_cast<int>(root["seeds"].Whole(1, 100'000));
  return suite;
}

/// Reads a task or a suite; a suite's tasks are not loaded.
Catalog::Selection ReadFile(std::string text, const std::string& file, bool builtin) {
  MdpReader mdp(file);
  const Node root = Node::Parse(std::exchange(text, {}), file, mdp.Sink());
  CheckFormat(root);
  if (root.Has("tasks")) return {.suite = ReadSuite(root)};
  Catalog::Selection lone;
  if (root.Has("transitions") || root.Has("states")) {
    lone.tasks.push_back(mdp.Read(root));
  } else if (root.Has("gymnasium")) {
    root.AllowKeys(GymTaskKeys());
    lone.tasks.push_back(ReadGymTask(root, ReadModel(root, builtin)));
  } else if (root.Has("control_suite")) {
    lone.tasks.push_back(ReadControlSuiteTask(root, builtin));
  } else {
    root.AllowKeys(RobotTaskKeys());
    lone.tasks.push_back(ReadRobotTask(root, ReadModel(root, builtin)));
  }
  if (!builtin) lone.tasks.front().file = file;
  return lone;
}

Task ReadBuiltin(const std::string& file) {
  return ReadFile(std::string(EmbeddedFiles().at(file)), file, /*builtin=*/true).tasks.front();
}

}  // namespace

Catalog::Catalog() {
  for (const auto& file : EmbeddedFiles()) {
    if (!file.first.ends_with(".json") || file.first.starts_with("probes/")) continue;
    const Node root = Node::Parse(file.second, file.first);
    if (root.Has("tasks")) {
      Add(ReadSuite(root));
      continue;
    }
    Entry task{.name = root["name"].Text(),
               .description = root["description"].Text(),
               .make = [&file] { return ReadBuiltin(file.first); },
               .version = root.Has("version") ? static_cast<int>(root["version"].Number()) : 1};
    (file.first.starts_with("earlier/") ? earlier_ : tasks_).push_back(std::move(task));
  }
}

std::vector<Task> Catalog::ProbeTasks() {
  return {ReadBuiltin("probes/pendulum.json"), ReadBuiltin("probes/arm.json"),
          Catalog().Load("random-mdp")};
}

std::string Catalog::Address(const std::string& name, const std::string& version) {
  const bool earlier = EmbeddedFiles().contains(fmt::format("earlier/{}/{}.json", version, name));
  return earlier ? fmt::format("{}@{}", name, version) : name;
}

const Catalog::Entry* Catalog::FindVersion(const std::string& address) const {
  const size_t at = address.rfind('@');
  if (at == std::string::npos) return nullptr;
  std::vector<std::string> known;
  for (const std::vector<Entry>* list : {&earlier_, &tasks_}) {
    for (const Entry& task : *list) {
      if (task.name != address.substr(0, at)) continue;
      if (known.emplace_back(fmt::format("{}@{}", task.name, task.version)) == address)
        return &task;
    }
  }
  std::error_code ignored;
  if (known.empty() || fs::exists(address, ignored)) return nullptr;
  throw InputError("there is no version '{}' of that task; it has: {}", address.substr(at + 1),
                   Join(known));
}

std::vector<std::string> Catalog::Names() const {
  std::vector<std::string> names;
  names.reserve(tasks_.size() + suites_.size());
  for (const Entry& task : tasks_) names.push_back(task.name);
  for (const Suite& suite : suites_) names.push_back(suite.name);
  return names;
}

bool Catalog::MayKnow(const std::string& name_or_path) const {
  const std::vector<std::string> names = Names();
  std::error_code ignored;
  return std::count(names.begin(), names.end(), name_or_path) > 0 ||
         FindVersion(name_or_path) != nullptr || LooksLikePath(name_or_path) ||
         fs::exists(name_or_path, ignored);
}

void Catalog::Claim(const std::string& name) const {
  const std::vector<std::string> names = Names();
  if (std::count(names.begin(), names.end(), name) > 0) {
    throw InputError("the task or suite name '{}' is taken", name);
  }
}

void Catalog::Add(Entry task) {
  Claim(task.name);
  tasks_.push_back(std::move(task));
}

void Catalog::Add(Suite suite) {
  Claim(suite.name);
  suites_.push_back(std::move(suite));
}

Catalog::Selection Catalog::Open(const std::string& name_or_path) const {
  for (const Entry& task : tasks_) {
    if (task.name == name_or_path) return {.tasks = {task.make()}};
  }
  for (const Suite& suite : suites_) {
    if (suite.name == name_or_path) return {.suite = suite};
  }
  if (const Entry* task = FindVersion(name_or_path)) return {.tasks = {task->make()}};
  fs::path path = name_or_path;
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) path /= "task.json";
  if (!MayKnow(name_or_path)) {
    throw InputError("{}", UnknownName("task or suite", name_or_path, Names()));
  }
  if (path.extension() == ".xml" || path.extension() == ".urdf")
    throw InputError("{} is a model; `rollmark new task` makes a task of it", name_or_path);
  Selection selection = ReadFile(ReadText(path), path, /*builtin=*/false);
  for (std::string& task : selection.suite.tasks) {  // Paths start from the suite's file.
    if (LooksLikePath(task)) task = path.parent_path() / task;
  }
  return selection;
}

Task Catalog::Load(const std::string& name_or_path) const {
  Selection selection = Open(name_or_path);
  if (selection.tasks.empty()) {
    throw InputError("'{}' is a suite, where a task is needed; it has: {}", name_or_path,
                     Join(selection.suite.tasks));
  }
  return std::move(selection.tasks.front());
}

Catalog::Selection Catalog::Select(const std::string& name_or_path) const {
  Selection selection = Open(name_or_path);
  for (const std::string& task : selection.suite.tasks) selection.tasks.push_back(Load(task));
  return selection;
}

}  // namespace rollmark
