#include "rollmark/leaderboards/export/portable.h"

#include <algorithm>

#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/agents/policies/table_policy.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/results/machine.h"
#include "rollmark/tasks/diagnosis/coordinates.h"

namespace rollmark {
namespace {

using Law = PortablePolicy::Law;

/// Makes a schedule that begins at a later step begin at 0.
Matrix FromStepZero(const Matrix& blocks, Index width, int first_step) {
  Matrix all(blocks.rows(), blocks.cols() + width * first_step);
  all << blocks.leftCols(width).replicate(1, first_step), blocks;
  return all;
}

Law ScheduledLaw(const SavedPolicy& saved, const Problem& problem) {
  const int first = saved.Whole("first_step", 0, problem.horizon);
  Law law{.controls = FromStepZero(saved.Array("controls"), 1, first)};
  if (saved.kind != AffinePolicy::kKind) return law;
  law.gains = -FromStepZero(saved.Array("gains"), problem.space.tangent_size(), first);
  law.origins = FromStepZero(saved.Array("states"), 1, first);
  return law;
}

PortablePolicy OfKalman(const SavedPolicy& saved, const Problem& problem) {
  const Vector origin = saved.Array("state");
  return {.law = Law{saved.Array("control"), -saved.Array("K"), origin},
          .filter = {{problem.space.Difference(problem.start, origin), saved.Array("A"),
                      saved.Array("B"), saved.Array("L")}}};
}

PortablePolicy::Table TableOver(const Problem& problem, int points) {
  const Discretization view(problem, points, 2);
  return {.origin = problem.finite ? Vector::Zero(1)
                                   : Vector(problem.goal.head(problem.space.visible_size())),
          .axes = view.grid().axes(),
          .nodes = view.states()};
}

PortablePolicy OfTable(const SavedPolicy& saved, const Problem& problem) {
  PortablePolicy::Table table = TableOver(problem, saved.Whole("points", 2, INT32_MAX));
  table.controls = saved.Array("controls");
  table.actions = saved.Array("actions");
  table.interpolates = saved.Number("interpolate") == 1 && !problem.finite;
  table.hold = saved.Whole("hold", 1, INT32_MAX);
  return {.table = table};
}

/// Multiplies the basis functions of time out.
PortablePolicy OfLinear(const SavedPolicy& saved, const Problem& problem) {
  const Features::Shape shape{.feedforward = saved.Whole("feedforward", 0, 1000),
                              .gains = saved.Whole("gains", 0, 1000),
                              .points = saved.Whole("points", 0, 1000),
                              .observed = saved.Number("observed") == 1};
  if (shape.observed && (shape.gains > 0 || shape.points > 0))
    throw InputError("a policy that takes both the state and the observation cannot be exported");
  const Features features(problem, shape);
  const Matrix theta = features.control_scale().asDiagonal() * saved.Array("theta");
  const auto steps = [&](int bumps) { return bumps > 1 ? problem.horizon : 1; };
  const Index n = problem.space.tangent_size();

  Law law{.controls = theta.leftCols(shape.feedforward) *
                      features.feedforward_basis().leftCols(steps(shape.feedforward))};
  law.controls.colwise() += features.centre();
  if (shape.observed) law.gains = theta.rightCols(problem.observation_size);
  if (shape.gains > 0) {
    law.origins = problem.goal.head(problem.space.visible_size());
    law.gains.resize(theta.rows(), n * steps(shape.gains));
    for (Index column = 0; column < law.gains.cols(); ++column) {
      const Index i = column % n;
      law.gains.col(column) = theta.middleCols(shape.feedforward + i * shape.gains, shape.gains) *
                              features.gain_basis().col(column / n) / features.state_scale()[i];
    }
  }
  if (shape.points == 0) return {.law = law};
  PortablePolicy::Table hats = TableOver(problem, shape.points);
  hats.controls = theta.rightCols(hats.nodes);
  hats.interpolates = true;
  hats.turns_to_region = false;
  return {.law = law, .table = hats};
}

PortablePolicy OfNetwork(const SavedPolicy& saved, const NetworkPolicy& policy) {
  PortablePolicy::Network network{.mean = saved.Array("mean"),
                                  .scale = saved.Array("scale"),
                                  .limit = saved.Number("limit"),
                                  .relu = saved.Number("relu") == 1,
                                  .squashed = saved.Number("squashed") == 1,
                                  .parameters = saved.Array("parameters"),
                                  .control_centre = policy.centre(),
                                  .control_scale = policy.scale()};
  for (const double size : saved.Array("sizes").col(0))
    network.sizes.push_back(static_cast<int>(size));
  network.timed = network.sizes.front() > network.mean.size();
  return {.network = network};
}

}  // namespace

void AddNumbered(const std::vector<std::string>& names, std::vector<std::string>& lines) {
  for (size_t i = 0, end = 0; i < names.size(); i = end) {
    while (end < names.size() && names[end] == names[i]) ++end;
    lines.push_back(end == i + 1
                        ? fmt::format("  [{}] {}", i, Printable(names[i]))
                        : fmt::format("  [{}] to [{}] {}", i, end - 1, Printable(names[i])));
  }
}

PortablePolicy MakePortable(const Recalled& recalled) {
  const SavedPolicy& saved = recalled.stored.policy;
  const Problem& problem = recalled.known;
  for (const auto& [name, array] : saved.arrays) {
    if (!array.allFinite()) throw InputError("the policy's '{}' are not all finite", name);
  }
  if (saved.kind == OpenLoopPolicy::kKind || saved.kind == AffinePolicy::kKind)
    return {.law = ScheduledLaw(saved, problem)};
  if (saved.kind == "kalman") return OfKalman(saved, problem);
  if (saved.kind == TablePolicy::kKind) return OfTable(saved, problem);
  if (saved.kind == LinearPolicy::kKind) return OfLinear(saved, problem);
  if (const auto* network = dynamic_cast<const NetworkPolicy*>(recalled.policy.get()))
    return OfNetwork(saved, *network);
  throw InputError("{} {}, so it cannot be exported. In Python, rollmark.load_policy plays it",
                   recalled.result.label,
                   recalled.stored.plans ? "is a planner, which needs the model while it acts"
                                         : "acts by its plugin's own code");
}

std::vector<std::string> DescribePortable(const Recalled& recalled, const PortablePolicy& policy) {
  const Task& task = recalled.task;
  const Problem& problem = recalled.known;
  std::vector<std::string> lines = {
      fmt::format(
          "The policy of {} on the task {}, version {}, from seed {}. Exported by rollmark {}.",
          recalled.result.label, task.name, task.version, TagText(recalled.result.seed),
          RollmarkVersion()),
      problem.finite ? "It acts once per step of a finite MDP."
                     : fmt::format("It acts every {:g} s, and its control is held in between.",
                                   problem.period),
      fmt::format("An episode has {} steps, from 0. After those, it goes on as at the last.",
                  problem.horizon),
      "", policy.takes_state() ? "In goes the state:" : "In goes the observation:"};
  AddNumbered(policy.takes_state() ? StateNames(task, problem) : ObservationNames(task), lines);
  lines.insert(lines.end(), {"", "Out comes the control:"});
  AddNumbered(ControlNames(task), lines);
  lines[0] = Printable(lines[0]);
  return lines;
}

}  // namespace rollmark
