// A task and its problem. _problem.py holds the other half.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "rollmark/python/bindings.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

/// Gymnasium's users need finite bounds, so an unlimited actuator gets wide ones. They take no
/// account of a servo's travel, since policies that users have stored depend on them.
Vector Bound(Problem problem, const Vector& bound, double sign) {
  problem.control_travel = Vector();
  return bound.array().isFinite().select(bound,
                                         sign * Problem::kUnlimitedReach * problem.ControlScale());
}

/// The fields of rollmark.Problem.
nb::dict Facts(const Problem& p) {
  nb::dict facts;
  const auto put = [&](const char* name, auto value) { facts[name] = nb::cast(std::move(value)); };
  const FiniteSizes finite = p.finite.value_or(FiniteSizes());
  put("horizon", p.horizon);
  put("period", p.period);
  put("discount", finite.discount);
  put("plan_budget", p.plan_budget);
  put("state_size", p.space.size());
  put("visible_size", p.space.visible_size());
  put("tangent_size", p.space.tangent_size());
  put("observation_size", p.observation_size);
  put("control_size", p.control_size());
  put("nq", p.space.layout().nq);
  put("nv", p.space.layout().nv);
  put("finite_states", finite.states);
  put("finite_actions", finite.actions);
  put("control_low", p.control_low);
  put("control_high", p.control_high);
  put("control_scale", p.ControlScale());
  put("start", p.start);
  put("start_control", p.start_control);
  put("start_spread", p.start_spread);
  put("goal", p.goal);
  put("goal_control", p.goal_control);
  put("region", p.region ? std::optional(std::pair(p.region->low, p.region->high)) : std::nullopt);
  put("control_noise", p.control_noise);
  put("measurement_noise", p.measurement_noise);
  put("stochastic", p.stochastic());
  put("time_varying", p.time_varying);
  put("cycle", p.cycle);
  put("can_terminate", p.can_terminate);
  put("rewards", p.rewards);
  put("has_guide", p.has_guide);
  return facts;
}

Rows TangentsBetween(const Problem& p, const Rows& states, const Rows& origins) {
  Require(states.rows() == origins.rows(), "there is an origin for each state");
  Rows tangents(states.rows(), p.space.tangent_size());
  for (Index i = 0; i < states.rows(); ++i)
    tangents.row(i) = p.space.Difference(states.row(i).transpose(), origins.row(i).transpose());
  return tangents;
}

Rows Sums(const Problem& p, const Rows& origins, const Rows& tangents) {
  Require(tangents.rows() == origins.rows(), "there is an origin for each tangent vector");
  Rows states(origins.rows(), p.space.size());
  for (Index i = 0; i < states.rows(); ++i)
    states.row(i) = p.space.Add(origins.row(i).transpose(), tangents.row(i).transpose());
  return states;
}

}  // namespace

void BindProblem(nb::module_& module) {
  nb::class_<Problem>(module, "Problem")
      .def("facts", Facts)
      .def("difference", TangentsBetween)
      .def("add", Sums)
      .def("bounds", [](const Problem& p) {
        return std::pair(Bound(p, p.control_low, -1), Bound(p, p.control_high, 1));
      });

  nb::class_<Task>(module, "Task").def("problem", [](const Task& task) { return task.problem(); });
  module.def("load_task", [](const std::string& name) {
    Task task;
    Unlocked(0, [&] { task = Catalog().Load(name); });
    return task;
  });
  module.def("task_versions", [] {
    std::map<std::string, int> versions;
    const Catalog catalog;
    for (const Catalog::Entry& task : catalog.tasks()) versions[task.name] = task.version;
    return versions;
  });
  module.def("earlier_task_versions", [] {
    std::vector<std::pair<std::string, int>> versions;
    const Catalog catalog;
    for (const Catalog::Entry& task : catalog.earlier())
      versions.emplace_back(task.name, task.version);
    return versions;
  });
}

}  // namespace rollmark
