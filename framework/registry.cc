#include "rollmark/framework/registry.h"

#include <utility>

namespace rollmark {

Registry::Registry() {
  AddPolicyKind(OpenLoopPolicy::kKind, [](const SavedPolicy& saved, const Problem& problem) {
    return std::make_shared<OpenLoopPolicy>(saved.Array("controls", problem.control_size()),
                                            saved.Whole("first_step", 0, problem.horizon));
  });
}

void Registry::Add(Agent agent) {
  Require(!agent.name.empty() && agent.train, "an agent needs a name and a train function");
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
  throw InputError("{}", UnknownName("agent", name, names));
}

PolicyPtr Registry::LoadPolicy(const SavedPolicy& saved, const Problem& problem) const {
  const auto loader = loaders_.find(saved.kind);
  if (loader == loaders_.end()) {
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
