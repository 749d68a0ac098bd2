// Agents that are written in Python. _agents.py holds the other half.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "rollmark/agents/builtin.h"
#include "rollmark/framework/plugin/internal/loader.h"
#include "rollmark/framework/util/hash.h"
#include "rollmark/python/bindings.h"

namespace rollmark {
namespace {

/// A Python object that C++ may copy and drop without the GIL.
using Held = std::shared_ptr<nb::object>;

Held Hold(nb::object object) {
  return {new nb::object(std::move(object)), [](const nb::object* held) {
            const nb::gil_scoped_acquire gil;
            delete held;
          }};
}

/// Runs `work` with the GIL, and throws what Python raises as the framework knows it.
template <typename Work>
auto InPython(const Work& work) {
  const nb::gil_scoped_acquire gil;
  try {
    return work();
  } catch (const nb::python_error& error) {
    if (error.matches(PyExc_KeyboardInterrupt)) throw PythonInterrupt(error);
    const nb::object core = nb::module_::import_("rollmark._core");
    const auto message = [&] { return nb::cast<std::string>(nb::str(error.value())); };
    if (error.matches(core.attr("BudgetExhausted"))) throw BudgetExhausted(message());
    if (error.matches(core.attr("NotApplicable"))) throw NotApplicable("{}", message());
    throw std::runtime_error(nb::cast<std::string>(
        nb::module_::import_("rollmark._agents").attr("explain")(error.value())));
  }
}

/// Of an object with act(step, observation) and save().
class PythonPolicy final : public Policy {
 public:
  PythonPolicy(nb::object policy, std::string kind)
      : policy_(Hold(std::move(policy))), kind_(std::move(kind)) {}

  bool live() const override { return true; }

  void Act(const Moment& now, VectorOut u) const override {
    const Vector action = InPython(
        [&] { return nb::cast<Vector>(policy_->attr("act")(now.step, Vector(now.observation))); });
    if (action.size() != u.size()) {
      throw std::runtime_error(fmt::format("the policy gave {} numbers, where an action has {}",
                                           action.size(), u.size()));
    }
    u = action;
  }

  SavedPolicy Save() const override {
    auto arrays = InPython([&] {
      return nb::cast<std::optional<std::map<std::string, Matrix>>>(policy_->attr("save")());
    });
    return arrays ? SavedPolicy{.kind = kind_, .arrays = std::move(*arrays)} : SavedPolicy();
  }

 private:
  Held policy_;
  std::string kind_;
};

/// A Session for Python, which may keep it past the end of training, or share it between threads.
class SessionHandle {
 public:
  SessionHandle(Session& session, std::string kind) : session_(&session), kind_(std::move(kind)) {}

  void End() {
    const std::scoped_lock lock(mutex_);
    session_ = nullptr;
  }

  /// Calls `use(session)` without the GIL.
  template <typename Use>
  auto With(const Use& use) {
    const nb::gil_scoped_release released;
    const std::scoped_lock lock(mutex_);
    if (session_ == nullptr)
      throw std::runtime_error("training is over, and its environment and session with it");
    return use(*session_);
  }

  void HandIn(nb::object policy) {
    const PolicyPtr made = std::make_shared<PythonPolicy>(std::move(policy), kind_);
    With([&](const Session& session) { session.HandIn(made); });
  }

 private:
  Session* session_;
  std::string kind_;
  std::recursive_mutex mutex_;
};

/// Name, type, default as text, low, high, choices and help.
using Declared = std::tuple<std::string, int, std::string, double, double, std::vector<std::string>,
                            std::string>;

void AddAgent(Registry& registry, const std::string& name, const std::string& description,
              const std::vector<Declared>& options, const std::string& file,
              const std::string& source, nb::object adapter) {
  const Held held = Hold(std::move(adapter));
  const std::string kind = "plugin:" + name;
  Agent agent{.name = name,
              .description = description,
              .plugin = file,
              .plugin_hash = Hash().Add(source).Hex()};
  for (const auto& [option, type, fallback, low, high, choices, help] : options) {
    agent.options.push_back(Option::WithDefault({.name = option,
                                                 .type = static_cast<Option::Type>(type),
                                                 .range = {low, high},
                                                 .choices = choices,
                                                 .help = help},
                                                fallback));
  }
  agent.train = [held, kind](Session& session) {
    const auto handle = std::make_shared<SessionHandle>(session, kind);
    const std::shared_ptr<void> ending(nullptr, [&](void* /*nothing*/) { handle->End(); });
    InPython([&] { held->attr("train")(handle); });
  };
  registry.Add(std::move(agent));
  registry.AddPolicyKind(kind, [held, kind](const SavedPolicy& saved, const Problem& problem) {
    return InPython([&] {
      return std::make_shared<PythonPolicy>(held->attr("load")(saved.arrays, Problem(problem)),
                                            kind);
    });
  });
}

}  // namespace

void BindAgents(nb::module_& module) {
  nb::class_<Registry>(module, "Registry")
      .def("load_library",
           [](Registry& registry, const std::string& file) { LoadPlugin(file, registry); })
      .def("add", AddAgent);
  module.def("builtin_agents", BuiltinAgents);

  using Handle = SessionHandle;
  nb::class_<Handle>(module, "Session")
      .def("problem",
           [](Handle& h) { return h.With([](const Session& s) { return s.problem(); }); })
      .def("options",
           [](Handle& h) { return h.With([](Session& s) { return s.options().values(); }); })
      .def("random_bits",
           [](Handle& h) { return h.With([](Session& s) { return s.random().Bits(); }); })
      .def("budget", [](Handle& h) { return h.With([](const Session& s) { return s.budget(); }); })
      .def("remaining",
           [](Handle& h) { return h.With([](const Session& s) { return s.remaining(); }); })
      .def("report", [](Handle& h, const std::string& name,
                        const Value& value) { h.With([&](Session& s) { s.Report(name, value); }); })
      .def("hand_in", &Handle::HandIn)
      .def("reset",
           [](Handle& h, uint64_t seed, uint64_t episode) {
             return h.With([&](Session& s) {
               return s.environment().Reset(Hash().Add(seed).Add(episode).value()).observation;
             });
           })
      .def("step", [](Handle& h, const Vector& u) {
        return h.With([&](Session& s) {
          const Environment::Feedback& f = s.environment().Step(u);
          return std::tuple(f.observation, f.ending == Ending::kDiverged ? 0 : 0 - f.cost,
                            static_cast<int>(f.ending), f.reason);
        });
      });
}

}  // namespace rollmark
