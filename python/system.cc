// The System. _system.py holds the other half, and has checked the arrays' shapes. Arrays of more
// than two dimensions cross with a row per sample.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <tuple>

#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/python/bindings.h"

namespace rollmark {
namespace {

using RowsIn = Eigen::Ref<const Rows>;
using Wholes = Eigen::VectorXi;

struct OwnSystem {
  OwnSystem(Task opened, const std::string& engine, uint64_t seed)
      : task(std::move(opened)),
        simulator(task.world, EngineFor(task, ParseEngine(engine)).engine),
        system(simulator, meter, Random(seed).Fork("python")) {}

  Task task;
  Simulator simulator;
  Meter meter{INT64_MAX};
  System system;
};

/// One row stands for all.
template <typename Dense>
auto RowOrOnly(const Dense& rows, Index i) {
  return rows.row(rows.rows() == 1 ? 0 : i).transpose();
}

/// u_k = controls_k - gains_k (x ⊖ reference_k), on the caller's own arrays.
class GivenPlan final : public Policy {
 public:
  GivenPlan(const StateSpace& space, const double* controls, const RowsIn& gains,
            const RowsIn& reference, int first_step)
      : space_(space),
        controls_(controls),
        gains_(gains),
        reference_(reference),
        first_step_(first_step) {}

  bool observes() const override { return false; }
  int memory_size() const override { return gains_.size() > 0 ? space_.tangent_size() : 0; }

  void Act(const Moment& now, VectorOut u) const override {
    const Index k = now.step - first_step_;
    u = Vector::Map(controls_ + k * u.size(), u.size());
    if (gains_.size() == 0) return;
    space_.Difference(now.state, RowOrOnly(reference_, k), now.memory);
    u.noalias() -= Rows::Map(RowOrOnly(gains_, k).data(), u.size(), now.memory.size()) * now.memory;
  }

 private:
  const StateSpace& space_;
  const double* controls_;
  const RowsIn &gains_, &reference_;
  int first_step_;
};

/// Cost, final cost, steps and ending; and if recorded, states, observations, controls and costs.
auto Rollouts(const SystemHandle& handle, int count, const RowsIn& starts, int first_step,
              int steps, const RowsIn& controls, const RowsIn& gains, const RowsIn& reference,
              bool record) {
  Vector cost(count);
  Vector final_cost(count);
  Wholes taken(count);
  Wholes endings(count);
  std::vector<Rows> records(4);
  handle.access->Use([&] {
    const Problem& p = handle.system->problem();
    const std::array<Index, 4> widths = {Index{steps + 1} * p.space.size(),
                                         Index{steps + 1} * p.observation_size,
                                         Index{steps} * p.control_size(), steps};
    const double bytes = 8.0 * count * static_cast<double>(widths[0] + widths[1] + widths[2]);
    if (record && bytes > Simulator::kLargestBatchBytes)
      throw InputError("the record would take {:.0f} GB; pass record=False", bytes / 1e9);
    for (size_t i = 0; record && i < widths.size(); ++i) records[i].resize(count, widths.at(i));
    const auto take = [&](int i, const Episode& episode) {
      std::tie(cost[i], final_cost[i]) = std::pair(episode.cost, episode.final_cost);
      std::tie(taken[i], endings[i]) = std::pair(episode.steps, static_cast<int>(episode.ending));
      const auto keep = [&](Rows& rows, const auto& values) {
        rows.row(i).head(values.size()) = Vector::Map(values.data(), values.size());
        rows.row(i).tail(rows.cols() - values.size()).setConstant(NAN);
      };
      if (!record) return;
      keep(records[0], episode.states);
      keep(records[1], episode.observations);
      keep(records[2], episode.controls);
      keep(records[3], episode.costs);
    };
    const auto policy = [&](int i) {
      return std::make_shared<GivenPlan>(p.space, RowOrOnly(controls, i).data(), gains, reference,
                                         first_step);
    };
    handle.system->Rollouts(
        {.count = count, .policy = policy, .record = record, .take = take},
        [&](int i) { return System::Start{RowOrOnly(starts, i), first_step}; }, steps);
  });
  return std::tuple(std::move(cost), std::move(final_cost), std::move(taken), std::move(endings),
                    std::move(records));
}

/// States or rates; cost, charge and violation; and endings.
auto Steps(const SystemHandle& handle, bool rates, const Wholes& steps, const RowsIn& states,
           const RowsIn& controls) {
  const Index count = steps.size();
  Rows next;
  Rows costs(count, 3);
  Wholes endings(count);
  handle.access->Use([&] {
    System& system = *handle.system;
    const StateSpace& space = system.problem().space;
    next.resize(count, rates ? space.tangent_size() : space.size());
    const auto ask = [&](int64_t i, System::Query& query) {
      query.step = steps[i];
      query.x = RowOrOnly(states, i);
      query.u = RowOrOnly(controls, i);
    };
    const auto take = [&](int64_t i, const System::Answer& answer) {
      next.row(i) = answer.x;
      costs.row(i) << answer.cost, answer.charge, answer.violation;
      endings[i] = static_cast<int>(answer.ending);
    };
    rates ? system.Rates(count, ask, take) : system.Steps(count, ask, take);
  });
  return std::tuple(std::move(next), std::move(costs), std::move(endings));
}

/// The fields of rollmark.Expansion, in its order. Each has a row per stage, which is NaN if that
/// diverged. The constraints of all stages follow each other, with the stage of each.
std::vector<Rows> Stacked(const std::vector<Stage>& stages) {
  std::vector<Rows> fields(16);
  Index constraints = 0;
  for (const Stage& stage : stages) constraints += stage.diverged ? 0 : stage.constraints.size();
  Index row = 0;
  for (Index k = 0; k < std::ssize(stages); ++k) {
    const Stage& s = stages[k];
    if (s.diverged) continue;
    size_t field = 0;
    const auto put = [&](Index rows, Index at, const Rows& values) {
      Rows& all = fields[field++];
      if (all.rows() == 0) all.setConstant(rows, values.size(), NAN);
      all.row(at) = Vector::Map(values.data(), values.size());
    };
    const auto number = [](double value) { return Rows(Rows::Constant(1, 1, value)); };
    for (const Rows& values :
         std::initializer_list<Rows>{s.next, s.A, s.B, number(s.cost.value), s.cost.q, s.cost.r,
                                     s.cost.Q, s.cost.P, s.cost.R})
      put(std::ssize(stages), k, values);
    const LinearConstraints& c = s.constraints;
    for (Index i = 0; i < c.size(); ++i, ++row) {
      field = 9;
      for (const double value :
           {static_cast<double>(k), c.value[i], c.low[i], c.high[i], c.weight[i]})
        put(constraints, row, number(value));
      put(constraints, row, c.C.row(i));
      put(constraints, row, c.D.size() > 0 ? Rows(c.D.row(i)) : Rows());
    }
  }
  return fields;
}

/// Runs `use` on the System, without the GIL.
template <typename Use>
auto With(const SystemHandle& handle, const Use& use) {
  decltype(use(*handle.system)) answer{};
  handle.access->Use([&] { answer = use(*handle.system); });
  return answer;
}

/// Holds what `change` makes of the System, on the same budget.
template <typename Change>
SystemHandle View(const SystemHandle& handle, const Change& change) {
  return With(handle, [&](const System& system) {
    const auto both =
        std::make_shared<std::pair<std::shared_ptr<System>, System>>(handle.system, change(system));
    return SystemHandle{handle.access, {both, &both->second}};
  });
}

auto Table(const SystemHandle& handle) {
  const FiniteMdp mdp = With(handle, [](System& system) { return system.Table(); });
  const auto array = [](const auto& values) {
    using Value = typename std::decay_t<decltype(values)>::value_type;
    return Eigen::VectorX<Value>(Eigen::VectorX<Value>::Map(values.data(), std::ssize(values)));
  };
  return std::tuple(mdp.start, mdp.reward, array(mdp.row_start), array(mdp.next),
                    array(mdp.probability));
}

}  // namespace

void BindSystem(nb::module_& module) {
  using H = const SystemHandle&;
  nb::class_<SystemHandle>(module, "System")
      .def("remaining", [](H h) { return With(h, [](const System& s) { return s.remaining(); }); })
      .def("failure_cost",
           [](H h) { return With(h, [](const System& s) { return s.failure_cost(); }); })
      .def("with_guide",
           [](H h) {
             return View(h, [](System copy) {
               copy.FollowGuide();
               return copy;
             });
           })
      .def("with_margins",
           [](H h, double weight) {
             return View(h, [&](const System& s) { return s.WithMargins(weight); });
           })
      .def("rollouts", Rollouts)
      .def("steps", Steps)
      .def("table", Table)
      .def("linearize",
           [](H h, const RowsIn& x, const RowsIn& u, int first_step, bool centred) {
             return With(h, [&](System& s) {
               return Stacked(s.Linearize(x.transpose(), u.transpose(), first_step,
                                          centred ? Differences::kCentred : Differences::kForward));
             });
           })
      .def("linearize_rate",
           [](H h, int step, const Vector& x, const Vector& u) {
             return With(h, [&](System& s) { return Stacked({s.LinearizeRate(step, x, u)}); });
           })
      .def("expand_final",
           [](H h, const Vector& x) {
             return With(h, [&](System& s) { return Stacked({s.ExpandFinal(x)}); });
           })
      .def("final_costs", [](H h, const RowsIn& x) {
        return With(h, [&](System& s) {
          return s.FinalCosts(x.rows(), [&](int64_t i, Vector& state) { state = x.row(i); });
        });
      });
  module.def("open_system",
             [](const Task& task, const std::string& engine, int threads, uint64_t seed) {
               const auto own = std::make_shared<OwnSystem>(task, engine, seed);
               return SystemHandle{std::make_shared<Access>(threads), {own, &own->system}};
             });
}

}  // namespace rollmark
