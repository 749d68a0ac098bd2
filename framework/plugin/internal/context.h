// Our side of abi.h: what a plugin's call may reach, and a plugin's function as a Policy.
#pragma once

#include <exception>
#include <memory>
#include <string>

#include "rollmark/framework/agent.h"
#include "rollmark/framework/plugin/abi.h"

namespace rollmark {

/// A Problem with its C form.
class PluginProblem {
 public:
  explicit PluginProblem(Problem problem);
  PluginProblem(const PluginProblem&) = delete;
  PluginProblem& operator=(const PluginProblem&) = delete;

  const Problem& get() const { return problem_; }
  const RollmarkProblem& plain() const { return plain_; }

 private:
  Problem problem_;
  Vector control_scale_;
  RollmarkProblem plain_;
};

using PluginProblemPtr = std::shared_ptr<const PluginProblem>;

struct PluginFunction {
  RollmarkAct act;
  void* data;
};

/// `kind` is the name to save it under.
PolicyPtr MakePluginPolicy(const PluginProblemPtr& problem, PluginFunction act, VectorIn parameters,
                           int memory_size, int note_size, const std::string& kind = "");
PolicyPtr LoadPluginPolicy(const SavedPolicy& saved, const Problem& problem, PluginFunction act);

/// The name under which an agent's policies are saved.
std::string PolicyKind(const RollmarkPlugin& plugin);

const RollmarkHost& PluginHost();

}  // namespace rollmark

struct RollmarkContext {
  const rollmark::PluginProblemPtr& problem;
  rollmark::Random& random;
  rollmark::Session* session = nullptr;    ///< In training.
  const RollmarkPlugin* plugin = nullptr;  ///< Likewise.
  rollmark::System* system = nullptr;      ///< When a planner acts.

  std::string error;
  std::shared_ptr<void> handed_out;
  /// An interruption or a step outside the track. It ends the run whatever the plugin makes of it.
  std::exception_ptr fatal;

  /// Throws what a status that the plugin returned stands for.
  void Conclude(int status) const;
};
