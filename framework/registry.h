#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "rollmark/framework/agent.h"

namespace rollmark {

/// Agents and the loaders of their policies, by name.
class Registry {
 public:
  /// @throws InputError if the saved policy does not fit the problem.
  using PolicyLoader = std::function<PolicyPtr(const SavedPolicy&, const Problem&)>;

  /// Knows no agent, and the open-loop policy.
  Registry();

  /// @throws InputError if the name is taken.
  void Add(Agent agent);
  void AddPolicyKind(const std::string& kind, PolicyLoader loader);
  /// For a policy that is constructed from a SavedPolicy and a Problem.
  template <typename Kind>
  void AddPolicyKind(const std::string& kind) {
    AddPolicyKind(kind, [](const SavedPolicy& saved, const Problem& problem) {
      return std::make_shared<Kind>(saved, problem);
    });
  }

  /// In the order in which they were added.
  const std::vector<Agent>& agents() const { return agents_; }

  /// @throws InputError, listing the nearest names, if there is none such.
  const Agent& FindAgent(const std::string& name) const;
  PolicyPtr LoadPolicy(const SavedPolicy& saved, const Problem& problem) const;

 private:
  std::vector<Agent> agents_;
  std::map<std::string, PolicyLoader> loaders_;
};

}  // namespace rollmark
