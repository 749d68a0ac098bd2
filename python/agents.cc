// Agents that are written in Python. _agents.py holds the other half.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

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
            if (Py_IsInitialized() != 0) Locked([&] { delete held; });
          }};
}

/// Runs `work` with the GIL, and throws what Python raises as the framework knows it.
void InPython(const std::function<void()>& work) {
  Locked([&] {
    try {
      work();
    } catch (const nb::python_error& error) {
      if (error.matches(PyExc_KeyboardInterrupt)) throw PythonInterrupt(error);
      const nb::object core = nb::module_::import_("rollmark._core");
      const auto message = [&] { return nb::cast<std::string>(nb::str(error.value())); };
      if (error.matches(core.attr("BudgetExhausted"))) throw BudgetExhausted(message());
      if (error.matches(core.attr("NotApplicable"))) throw NotApplicable("{}", message());
      throw std::runtime_error(nb::cast<std::string>(
          nb::module_::import_("rollmark._agents").attr("explain")(error.value())));
    }
  });
}

/// Ends an access when it goes.
struct Lending {
  const char* afterwards;
  AccessPtr access = std::make_shared<Access>();

  ~Lending() { access->End(afterwards); }
  SystemHandle Lend(System& system) const { return {access, {std::shared_ptr<void>(), &system}}; }
};

/// Of an object with act(step, state, observation, system, seed), save() and unmetered().
class PythonPolicy final : public Policy {
 public:
  PythonPolicy(nb::object policy, std::string kind)
      : policy_(Hold(std::move(policy))), kind_(std::move(kind)) {}

  bool live() const override { return true; }

  void Act(const Moment& now, VectorOut u) const override {
    const Lending lending{"that action is over, and its System with it"};
    const auto system =
        now.system != nullptr ? std::optional(lending.Lend(*now.system)) : std::nullopt;
    const uint64_t seed = now.step == 0 ? now.random.Bits() : 0;
    Vector action;
    InPython([&] {
      action = nb::cast<Vector>(
          policy_->attr("act")(now.step, Vector(now.state), Vector(now.observation), system, seed));
    });
    if (action.size() != u.size()) {
      throw std::runtime_error(fmt::format("the policy gave {} numbers, where an action has {}",
                                           action.size(), u.size()));
    }
    u = action;
  }

  bool unmetered() const override { return Ask("unmetered"); }
  bool takes_moments() const { return Ask("takes_moments"); }

  SavedPolicy Save() const override {
    std::optional<std::map<std::string, Matrix>> arrays;
    InPython([&] { arrays = nb::cast<decltype(arrays)>(policy_->attr("save")()); });
    return arrays ? SavedPolicy{.kind = kind_, .arrays = std::move(*arrays)} : SavedPolicy();
  }

 private:
  bool Ask(const char* method) const {
    bool answer = false;
    InPython([&] { answer = nb::cast<bool>(policy_->attr(method)()); });
    return answer;
  }

  Held policy_;
  std::string kind_;
};

/// A Session, as Python holds it.
struct SessionHandle {
  Session& session;
  AccessPtr access;
  /// Handing in may play the policy, which may wait for a thread that is about to take a step.
  AccessPtr handing;
  std::string kind;

  /// Calls `use(session)` without the GIL.
  template <typename Use>
  auto With(const Use& use) const {
    decltype(use(session)) answer{};
    access->Use([&] { answer = use(session); });
    return answer;
  }

  void HandIn(nb::object policy) const {
    const PolicyPtr made = std::make_shared<PythonPolicy>(std::move(policy), kind);
    handing->Use([&] { session.HandIn(made); });
  }
};

/// Name, type, default as text, low, high, choices and help.
using Declared = std::tuple<std::string, int, std::string, double, double, std::vector<std::string>,
                            std::string>;

void AddAgent(Registry& registry, const std::string& name, const std::string& description,
              int track, const std::vector<Declared>& options, const std::string& file,
              const std::string& source, nb::object adapter) {
  const Held held = Hold(std::move(adapter));
  const std::string kind = "plugin:" + name;
  Agent agent{.name = name,
              .description = description,
              .track = static_cast<Track>(track),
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
    const Lending lending{"training is over, and its environment and session with it"};
    const Lending handing{lending.afterwards};
    InPython(
        [&] { held->attr("train")(SessionHandle{session, lending.access, handing.access, kind}); });
  };
  registry.Add(std::move(agent));
  registry.AddPolicyKind(kind, [held, kind](const SavedPolicy& saved, const Problem& problem) {
    PolicyPtr policy;
    InPython([&] {
      policy =
          std::make_shared<PythonPolicy>(held->attr("load")(saved.arrays, Problem(problem)), kind);
    });
    return policy;
  });
}

}  // namespace

bool TakesMoments(const Policy& policy) {
  const auto* own = dynamic_cast<const PythonPolicy*>(&policy);
  return own != nullptr && own->takes_moments();
}

void BindAgents(nb::module_& module) {
  nb::class_<Registry>(module, "Registry")
      .def("load_library",
           [](Registry& registry, const std::string& file) { LoadPlugin(file, registry); })
      .def("add", AddAgent);
  module.def("builtin_agents", BuiltinAgents);

  using Handle = const SessionHandle;
  nb::class_<SessionHandle>(module, "Session")
      .def("problem",
           [](Handle& h) { return h.With([](const Session& s) { return s.problem(); }); })
      .def("options",
           [](Handle& h) { return h.With([](Session& s) { return s.options().values(); }); })
      .def("random_bits",
           [](Handle& h) { return h.With([](Session& s) { return s.random().Bits(); }); })
      .def("budget", [](Handle& h) { return h.With([](const Session& s) { return s.budget(); }); })
      .def("remaining",
           [](Handle& h) { return h.With([](const Session& s) { return s.remaining(); }); })
      .def("report",
           [](Handle& h, const std::string& name, const Value& value) {
             h.access->Use([&] { h.session.Report(name, value); });
           })
      .def("hand_in", &SessionHandle::HandIn)
      .def("system",
           [](Handle& h) {
             return h.With([&](Session& s) {
               return SystemHandle{h.access, {std::shared_ptr<void>(), &s.system()}};
             });
           })
      .def("lanes", [](Handle& h, int count,
                       uint64_t seed) { return MeteredLanes(h.session, h.access, count, seed); })
      .def("reset",
           [](Handle& h, uint64_t seed, uint64_t episode) {
             return h.With([&](Session& s) {
               const auto& f = s.environment().Reset(Hash().Add(seed).Add(episode).value());
               return std::tuple(f.state, f.observation);
             });
           })
      .def("step", [](Handle& h, const Vector& u) {
        return h.With([&](Session& s) {
          const Environment::Feedback& f = s.environment().Step(u);
          return std::tuple(f.state, f.observation, f.ending == Ending::kDiverged ? 0 : 0 - f.cost,
                            static_cast<int>(f.ending), f.reason);
        });
      });
}

}  // namespace rollmark
