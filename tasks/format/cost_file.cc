#include "rollmark/tasks/format/cost_file.h"

#include <algorithm>
#include <cmath>

namespace rollmark {
namespace {

class CostReader {
 public:
  CostReader(const mjModel& model, const mjData& at_goal, const Problem& problem)
      : model_(model), at_goal_(at_goal), problem_(problem) {}

  void AddCost(const Node& node) {
    node.AllowKeys({"name", "residual", "of", "target", "wrap", "during", "weight", "final_weight",
                    "norm", "smoothing"});
    Term& term = Add(node, /*relative_to_goal=*/true);
    const std::string residual = node["residual"].Text();
    if (node.Has("target") && term.size == 3 &&
        (residual == "site_position" || residual == "body_position")) {
      cost_.markers.push_back(cost_.residuals.back().targets);
    }
    if (node.Has("norm")) {
      term.norm =
          static_cast<Norm>(node["norm"].OneOf("norm", {"quadratic", "smooth_abs", "linear"}));
    }
    if (term.norm == Norm::kSmoothAbs) {
      term.smoothing = node["smoothing"].Positive();
    } else if (node.Has("smoothing")) {
      node["smoothing"].Fail("applies only to the norm smooth_abs");
    }
    const double least = term.norm == Norm::kLinear ? -kInfinity : 0;
    if (node.Has("weight") || !node.Has("final_weight")) {
      term.weight = node["weight"].OneOrEach(term.size, least);
    }
    if (node.Has("final_weight")) {
      term.final_weight = node["final_weight"].OneOrEach(term.size, least);
      if (!term.final_weight.isZero(0)) RequireStateOnly(node["final_weight"]);
    }
  }

  void AddConstraint(const Node& node) {
    node.AllowKeys(
        {"name", "residual", "of", "target", "wrap", "during", "min", "max", "weight", "at"});
    Term& term = AddBounded(node, Norm::kConstraint);
    const Vector weight = node["weight"].OneOrEach(term.size, 0);
    const bool at_end = node.Has("at") && node["at"].OneOf("place", {"path", "end"}) == 1;
    if (at_end) {
      RequireStateOnly(node["at"]);
      if (node.Has("during")) node["during"].Fail("does not go with a constraint at the end");
      term.final_weight = weight;
      return;
    }
    term.weight = weight;
    // The last state is part of the path, and weighs as much as any other.
    if (term.end_step > problem_.horizon && !cost_.residuals.back().quantity.needs_control) {
      term.final_weight = problem_.period * weight;
    }
  }

  void AddTermination(const Node& node) {
    node.AllowKeys({"name", "residual", "of", "target", "wrap", "during", "min", "max"});
    AddBounded(node, Norm::kTermination);
  }

  CostDefinition& cost() { return cost_; }

 private:
  Term& Add(const Node& node, bool relative_to_goal) {
    const Quantity quantity = ReadQuantity(node, model_);
    Term term{.name = ReadName(node), .size = quantity.space.tangent_size()};
    if (node.Has("wrap") && node["wrap"].Flag()) {
      if (quantity.angles.empty()) node["wrap"].Fail("needs the position of a hinge");
      term.angles = quantity.angles;
    }
    if (node.Has("during")) ReadWindow(node["during"], term);
    cost_.residuals.push_back(
        {.quantity = quantity, .targets = ReadTargets(node, quantity, relative_to_goal)});
    return cost_.terms.emplace_back(std::move(term));
  }

  Term& AddBounded(const Node& node, Norm norm) {
    Term& term = Add(node, /*relative_to_goal=*/false);
    term.norm = norm;
    if (!node.Has("min") && !node.Has("max")) node.Fail("needs 'min', 'max' or both");
    const auto bound = [&](const std::string& key, double none) {
      return node.Has(key) ? node[key].OneOrEach(term.size, -kInfinity, none)
                           : Vector::Constant(term.size, none);
    };
    term.low = bound("min", -kInfinity);
    term.high = bound("max", kInfinity);
    if ((term.low.array() > term.high.array()).any()) node["min"].Fail("must not exceed max");
    return term;
  }

  /// A term without a name takes its residual's, numbered if need be.
  std::string ReadName(const Node& node) const {
    const auto taken = [&](const std::string& name) {
      return name == "failure" || std::any_of(cost_.terms.begin(), cost_.terms.end(),
                                              [&](const Term& term) { return term.name == name; });
    };
    if (node.Has("name")) {
      if (taken(node["name"].Text())) node["name"].Fail("'{}' is taken", node["name"].Text());
      return node["name"].Text();
    }
    std::string name = node["residual"].Text();
    for (int i = 2; taken(name); ++i) name = fmt::format("{}_{}", node["residual"].Text(), i);
    return name;
  }

  void RequireStateOnly(const Node& node) const {
    if (!cost_.residuals.back().quantity.needs_control) return;
    node.Fail("this residual depends on the control, and the last state has none");
  }

  void ReadWindow(const Node& node, Term& term) const {
    const Vector times = node.Numbers(2, 0);
    const auto first_step_from = [&](double time) {
      return static_cast<int>(
          std::min(std::ceil(time / problem_.period - 1e-9), problem_.horizon + 1.0));
    };
    term.first_step = first_step_from(times[0]);
    term.end_step = first_step_from(times[1]);
    if (term.first_step >= std::min(term.end_step, problem_.horizon)) {
      node.Fail("must hold a step: a multiple t of the period with t0 <= t < t1, before the end");
    }
  }

  Matrix ReadTargets(const Node& node, const Quantity& quantity, bool relative_to_goal) const {
    if (node.Has("target")) {
      const Node target = node["target"];
      if (target.IsObject()) return ReadMovingTarget(target, quantity.space);
      if (!target.IsText()) return ReadPoint(target, quantity.space, /*broadcast=*/true);
      target.OneOf("target", {"goal"});
      relative_to_goal = true;
    }
    Vector target = quantity.Origin();
    if (relative_to_goal) quantity.Read(at_goal_, target);
    return target;
  }

  /// Moves straight from each value to the next, and rests before the first and after the last.
  Matrix ReadMovingTarget(const Node& node, const StateSpace& space) const {
    node.AllowKeys({"times", "values", "repeat"});
    std::vector<Vector> values;
    for (const Node& value : node["values"].Items())
      values.push_back(ReadPoint(value, space, true));
    if (values.size() < 2) node["values"].Fail("must have at least two entries");
    const Vector times = node["times"].Numbers(std::ssize(values), 0);
    if (std::adjacent_find(times.begin(), times.end(), std::greater_equal()) != times.end()) {
      node["times"].Fail("must rise");
    }
    const double last = times[times.size() - 1];
    const bool repeat = node.Has("repeat") && node["repeat"].Flag();

    Matrix targets(space.size(), problem_.horizon + 1);
    for (int k = 0; k <= problem_.horizon; ++k) {
      double t = k * problem_.period;
      if (repeat) t -= last * std::floor(t / last);
      const Index i = std::upper_bound(times.begin() + 1, times.end() - 1, t) - times.begin() - 1;
      const double share = std::clamp((t - times[i]) / (times[i + 1] - times[i]), 0.0, 1.0);
      targets.col(k) = space.Add(values[i], share * space.Difference(values[i + 1], values[i]));
    }
    return targets;
  }

  const mjModel& model_;
  const mjData& at_goal_;
  const Problem& problem_;
  CostDefinition cost_;
};

}  // namespace

std::vector<int> SensorsRead(const Node& root, const mjModel& model) {
  std::vector<int> sensors;
  for (const char* key : {"cost", "constraints", "terminate"}) {
    if (!root.Has(key)) continue;
    for (const Node& term : root[key].Items()) {
      if (!term.IsObject() || !term.Has("residual")) continue;  // ReadCost names what is wrong.
      const std::vector<int> read = ReadQuantity(term, model).sensors;
      sensors.insert(sensors.end(), read.begin(), read.end());
    }
  }
  return sensors;
}

CostDefinition ReadCost(const Node& root, const mjModel& model, const mjData& at_goal,
                        const Problem& problem) {
  CostReader reader(model, at_goal, problem);
  for (const Node& term : root["cost"].Items()) reader.AddCost(term);
  if (reader.cost().terms.empty()) root["cost"].Fail("must have at least one term");
  if (root.Has("constraints")) {
    for (const Node& term : root["constraints"].Items()) reader.AddConstraint(term);
  }
  if (root.Has("terminate")) {
    for (const Node& term : root["terminate"].Items()) reader.AddTermination(term);
    reader.cost().failure_cost = root["failure_cost"].Number(0);
  } else if (root.Has("failure_cost")) {
    root["failure_cost"].Fail("applies only to a task with 'terminate'");
  }
  return std::move(reader.cost());
}

}  // namespace rollmark
