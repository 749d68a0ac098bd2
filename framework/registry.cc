#include "rollmark/framework/registry.h"

#include <set>
#include <utility>

#include "rollmark/framework/util/text.h"

namespace rollmark {

Registry::Registry() {
  AddPolicyKind(OpenLoopPolicy::kKind, [](const SavedPolicy& saved, const Problem& problem) {
    return std::make_shared<OpenLoopPolicy>(saved.Array("controls", problem.control_size()),
                                            saved.Whole("first_step", 0, problem.horizon));
  });
}

void Registry::Add(Agent agent) {
  Require(agent.train != nullptr, "an agent needs a train function");
  Require(agent.revision >= 1, "an agent's revisions count from 1");
  // The command line would take such a name for a list, a file or a flag.
  if (agent.name.empty() || agent.name.find_first_of(",/") != std::string::npos ||
      agent.name.ends_with(".json") || agent.name[0] == '-') {
    throw InputError(
        "an agent needs a name without , or / that neither begins with - nor ends in .json, not "
        "'{}'",
        agent.name);
  }
  std::set<std::string> options;
  for (const Option& option : agent.options) {
    if (!options.insert(option.name).second)
      throw InputError("'{}' declares the option '{}' twice", agent.name, option.name);
  }
  for (const Agent& known : agents_) {
    if (known.name == agent.name) throw InputError("the agent name '{}' is taken", agent.name);
  }
  agents_.push_back(std::move(agent));
}

void Registry::AddPolicyKind(const std::string& kind, PolicyLoader loader) {
  if (!loaders_.emplace(kind, std::move(loader)).second) {
    throw InputError("the policy kind '{}' is taken", kind);
  }
}

const Agent& Registry::FindAgent(const std::string& name) const {
  std::vector<std::string> names;
  for (const Agent& agent : agents_) {
    if (agent.name == name) return agent;
    names.push_back(agent.name);
  }
  throw InputError("{}. An agent of your own needs --plugin", UnknownName("agent", name, names));
}

PolicyPtr Registry::LoadPolicy(const SavedPolicy& saved, const Problem& problem) const {
  const auto loader = loaders_.find(saved.kind);
  if (loader == loaders_.end()) {
    if (saved.kind.starts_with("plugin:")) {
      throw InputError(
          "the policy is of the kind '{}'. If you trust that agent's plugin, pass it with --plugin",
          saved.kind);
    }
    std::vector<std::string> kinds;
    kinds.reserve(loaders_.size());
    for (const auto& known : loaders_) kinds.push_back(known.first);
    throw InputError("{}", UnknownName("policy kind", saved.kind, kinds));
  }
  try {
    return loader->second(saved, problem);
  } catch (const std::exception& error) {
    throw InputError("the policy does not fit this task: {}", error.what());
  }
}

}  // namespace rollmark
