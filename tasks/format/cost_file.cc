#include "rollmark/tasks/format/cost_file.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace rollmark {
namespace {

class CostReader {
 public:
  CostReader(const Vocabulary& vocabulary, const Scene& goal)
      : vocabulary_(vocabulary), goal_(goal) {}

  void AddCost(const Node& node) {
    node.AllowKeys(
        ResidualKeysAnd({"during", "weight", "final_weight", "norm", "smoothing", "width"}));
    Term& term = Add(node, /*relative_to_goal=*/true);
    const std::string residual = node["residual"].Text();
    if (node.Has("target") && term.size == 3 && !node.Has("components") &&
        (residual == "site_position" || residual == "body_position")) {
      cost_.markers.push_back(cost_.residuals.back().target);
    }
    ReadNorm(node, term);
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
    node.AllowKeys(ResidualKeysAnd({"during", "min", "max", "weight", "at"}));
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
    if (term.end_step > vocabulary_.horizon && !cost_.residuals.back().quantity.needs_control) {
      term.final_weight = vocabulary_.period * weight;
    }
  }

  void AddTermination(const Node& node) {
    node.AllowKeys(ResidualKeysAnd({"during", "min", "max"}));
    AddBounded(node, Norm::kTermination);
  }

  /// Conditions are read like terms, after all of those, and then taken out of them.
  void AddConditions(const Node& list) {
    const size_t costs = cost_.terms.size();
    int first = 0;
    for (const Term& term : cost_.terms) first += term.size;
    first_namesake_ = costs;
    std::vector<Condition>& conditions = cost_.success.emplace();
    for (const Node& node : list.Items()) {
      conditions.push_back(ReadCondition(node, first));
      first += conditions.back().size;
    }
    cost_.terms.resize(costs);
  }

  /// Likewise.
  void AddGuide(const Node& list) {
    const size_t costs = first_namesake_ = cost_.terms.size();
    const auto markers = std::ssize(cost_.markers);
    for (const Node& node : list.Items()) AddCost(node);
    if (cost_.terms.size() == costs) list.Fail("must have at least one term");
    cost_.guide.assign(cost_.terms.begin() + static_cast<Index>(costs), cost_.terms.end());
    cost_.terms.resize(costs);
    cost_.markers.erase(cost_.markers.begin() + markers, cost_.markers.end());
  }

  CostDefinition& cost() { return cost_; }

 private:
  Condition ReadCondition(const Node& node, int first) {
    node.AllowKeys(ResidualKeysAnd({"during", "min", "max", "within", "at"}));
    const bool bounded = node.Has("min") || node.Has("max");
    if (bounded == node.Has("within")) node.Fail("needs either 'within', or 'min', 'max' or both");
    const Term& term =
        bounded ? AddBounded(node, Norm::kConstraint) : Add(node, /*relative_to_goal=*/true);
    if (!node.Has("at")) node.Fail("needs 'at', which is mean or end");
    const bool at_end = node["at"].OneOf("place", {"mean", "end"}) == 1;
    if (at_end) RequireStateOnly(node["at"]);
    if (at_end && node.Has("during"))
      node["during"].Fail("does not go with a condition at the end");
    return {.name = term.name,
            .first = first,
            .size = term.size,
            .at_end = at_end,
            .angles = term.angles,
            .first_step = term.first_step,
            .end_step = term.end_step,
            .low = term.low,
            .high = term.high,
            .within = bounded ? 0 : node["within"].Positive()};
  }

  static void ReadNorm(const Node& node, Term& term) {
    constexpr std::array kNorms = {Norm::kQuadratic, Norm::kSmoothAbs, Norm::kLinear,
                                   Norm::kSaturating};
    if (node.Has("norm"))
      term.norm = kNorms.at(
          node["norm"].OneOf("norm", {"quadratic", "smooth_abs", "linear", "saturating"}));
    const auto read_size = [&](const char* key, Norm norm, const char* name) {
      if (term.norm == norm) {
        term.smoothing = node[key].Positive();
      } else if (node.Has(key)) {
        node[key].Fail("applies only to the norm {}", name);
      }
    };
    read_size("smoothing", Norm::kSmoothAbs, "smooth_abs");
    read_size("width", Norm::kSaturating, "saturating");
  }

  Term& Add(const Node& node, bool relative_to_goal) {
    const Residual& residual =
        cost_.residuals.emplace_back(ReadResidual(node, vocabulary_, goal_, relative_to_goal));
    Term term{.name = ReadName(node), .size = residual.size()};
    if (node.Has("wrap") && node["wrap"].Flag()) term.angles = residual.Angles();
    if (node.Has("during")) ReadWindow(node["during"], term);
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
      return name == "failure" ||
             std::any_of(cost_.terms.begin() + static_cast<Index>(first_namesake_),
                         cost_.terms.end(), [&](const Term& term) { return term.name == name; });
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
          std::min(std::ceil(time / vocabulary_.period - 1e-9), vocabulary_.horizon + 1.0));
    };
    term.first_step = first_step_from(times[0]);
    term.end_step = first_step_from(times[1]);
    if (term.first_step >= std::min(term.end_step, vocabulary_.horizon)) {
      node.Fail("must hold a step: a multiple t of the period with t0 <= t < t1, before the end");
    }
  }

  const Vocabulary& vocabulary_;
  const Scene& goal_;
  CostDefinition cost_;
  size_t first_namesake_ = 0;  ///< A name must differ from those of the terms from here on.
};

}  // namespace

std::vector<Node> AllTerms(const Node& root) {
  std::vector<Node> terms;
  for (const char* key : {"cost", "constraints", "terminate", "success", "guide", "observation"}) {
    if (!root.Has(key)) continue;
    for (const Node& term : root[key].Items()) {
      // Whoever reads the list names what is wrong with the others.
      if (term.IsObject() && term.Has("residual") && term["residual"].IsText())
        terms.push_back(term);
    }
  }
  return terms;
}

CostDefinition ReadCost(const Node& root, const Vocabulary& vocabulary, const Scene& goal) {
  CostReader reader(vocabulary, goal);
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
  if (root.Has("success")) reader.AddConditions(root["success"]);
  if (root.Has("guide")) reader.AddGuide(root["guide"]);
  return std::move(reader.cost());
}

void CostDefinition::Install(World& world) const {
  const Problem& problem = world.problem;
  int judged = 0;
  int guiding = 0;
  for (const Condition& condition : success.value_or(std::vector<Condition>()))
    judged += condition.size;
  for (const Term& term : guide) guiding += term.size;
  world.objective =
      Objective(terms, problem.period, problem.horizon, failure_cost, judged + guiding);
  world.success = success;
  if (guide.empty()) return;

  // The guide takes the place of the cost alone. Constraints and early endings stay.
  std::vector<Term> guided = terms;
  for (Term& term : guided) {
    if (term.norm != Norm::kConstraint) term.weight = term.final_weight = Vector();
  }
  guided.push_back({.name = "success", .size = judged});
  guided.insert(guided.end(), guide.begin(), guide.end());
  world.guide.emplace(guided, problem.period, problem.horizon, failure_cost);
  world.problem.has_guide = true;
}

}  // namespace rollmark
