#include "rollmark/tasks/control_suite/control_suite.h"

#include <algorithm>
#include <array>
#include <utility>

#include "rollmark/tasks/control_suite/domain.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/format/model_file.h"
#include "rollmark/tasks/format/poses.h"

namespace rollmark {
namespace {

using control_suite::Domain;
using control_suite::Variant;

constexpr int kSuiteHorizon = 1000;
/// Few, since a start may take hundreds of physics steps.
constexpr int kSpreadDraws = 32;

const std::vector<Variant>& Variants() {
  static const std::vector<Variant> all = [] {
    std::vector<Variant> variants;
    for (const auto group :
         {control_suite::SwingingTasks, control_suite::ReachingTasks, control_suite::LeggedTasks}) {
      for (const Variant& variant : group()) variants.push_back(variant);
    }
    return variants;
  }();
  return all;
}

const Variant& FindVariant(const Node& name) {
  std::vector<std::string> names;
  for (const Variant& variant : Variants()) names.emplace_back(variant.name);
  return Variants().at(name.OneOf("task of the Control Suite", names));
}

std::unique_ptr<Domain> MakeChecked(const Node& root, const Variant& variant, const mjModel& m) {
  try {
    if (variant.nq_nv_nu != std::array{m.nq, m.nv, m.nu})
      throw InputError("it has other joints or actuators");
    return variant.make(m);
  } catch (const InputError& error) {
    root["model"].Fail("is not that of {}: {}", variant.name, error.what());
  }
}

/// The key `guide` weighs the terms that the domain has.
Objective ReadGuide(const Node& weights, std::vector<Term> terms) {
  terms = WeighGuideTerms(weights, std::move(terms));
  terms.insert(terms.begin(), {.name = "reward"});
  return {terms, /*period=*/1, kSuiteHorizon};
}

Objective MinusTheReward(const std::vector<Term>& guide) {
  int spare = 0;
  for (const Term& term : guide) spare += term.size;
  return {{{.name = "reward", .norm = Norm::kLinear, .weight = Vector::Constant(1, -1)}},
          /*period=*/1,
          kSuiteHorizon,
          /*failure_cost=*/0,
          spare};
}

}  // namespace

std::vector<std::string> ControlSuiteTaskKeys() {
  return CommonKeysAnd(
      {"model", "control_suite", "guide", "plan_budget", "episodes", "robustness"});
}

Task ReadControlSuiteTask(const Node& root, bool builtin) {
  root.AllowKeys(ControlSuiteTaskKeys());
  const Variant& variant = FindVariant(root["control_suite"]);
  ModelPtr model = ReadModel(root, builtin, variant.prepare);
  const std::shared_ptr<Domain> domain = MakeChecked(root, variant, *model);
  const Domain::Traits& traits = domain->traits();
  Task task{.commands = traits.target_names, .model_hash = ModelHash(*model)};
  const Robot robot{.model = std::move(model),
                    .substeps = traits.substeps,
                    .commands = static_cast<int>(task.commands.size())};

  Problem& problem = task.world.problem = RestProblem(robot, kSuiteHorizon, domain->memory_size());
  StateSpace::Layout layout = problem.space.layout();
  layout.angles = traits.angles;
  problem.space = StateSpace(layout);
  problem.observation_size = traits.observations;
  task.follows = fmt::format("dm_control's {}", variant.name);
  problem.rewards = problem.unit_rewards = true;
  domain->SetPoses(problem.start, problem.goal);
  problem.start_spread = StartSpread(*domain, problem, kSpreadDraws);

  task.world.objective = MinusTheReward(domain->GuideTerms());
  problem.has_guide = root.Has("guide");
  if (problem.has_guide) task.world.guide = ReadGuide(root["guide"], domain->GuideTerms());
  task.make_rules = variant.make;
  task.Mount(robot);
  for (Vector* pose : {&problem.start, &problem.goal}) task.world.make_plant()->Complete(*pose);
  if (!task.commands.empty()) {
    task.commanded_markers.emplace_back(
        [domain, robot, first = task.first_command()](int /*step*/, VectorIn x) {
          return Vector(domain->TargetPoint(x.segment(first, robot.commands)));
        });
  }
  ReadCommonKeys(root, task);
  return task;
}

}  // namespace rollmark
