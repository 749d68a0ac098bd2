#include "rollmark/agents/policies/table_policy.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {

TablePolicy::TablePolicy(Discretization view, Matrix controls, std::vector<int> actions,
                         Lookup lookup)
    : view_(std::move(view)),
      controls_(std::move(controls)),
      actions_(std::move(actions)),
      entries_(actions_.empty() ? controls_.cols() : std::ssize(actions_)),
      lookup_(lookup) {
  Require(entries_ > 0 && entries_ % view_.states() == 0 && lookup.hold > 0,
          "a table policy needs a control for each node");
  for (const int action : actions_)
    Require(action >= 0 && action < controls_.cols(), "an action is out of range");
}

PolicyPtr TablePolicy::FromActions(const Discretization& view, std::vector<int> actions,
                                   Lookup lookup) {
  return std::make_shared<TablePolicy>(view, view.controls(), std::move(actions), lookup);
}

int TablePolicy::memory_size() const {
  return static_cast<int>(controls_.rows()) + view_.grid().dimensions();
}

void TablePolicy::Act(const Moment& now, VectorOut u) const {
  auto held = now.memory.head(u.size());
  auto point = now.memory.tail(view_.grid().dimensions());
  if (now.step % lookup_.hold == 0) {
    const Index first = std::min(Index{now.step} * view_.states(), entries_ - view_.states());
    const auto at = [&](int32_t node) {
      return controls_.col(actions_.empty() ? first + node : actions_[first + node]);
    };
    view_.Locate(now.state, point);
    if (lookup_.interpolate) {
      held.setZero();
      view_.grid().Interpolate(
          point, [&](const Grid::Corner& corner) { held += corner.weight * at(corner.node); });
    } else {
      held = at(view_.grid().Nearest(point));
    }
  }
  u = held;
}

SavedPolicy TablePolicy::Save() const {
  SavedPolicy saved{.kind = kKind, .arrays = {{"controls", controls_}}};
  saved.arrays["actions"] =
      Eigen::Map<const Eigen::VectorXi>(actions_.data(), std::ssize(actions_)).cast<double>();
  saved.SetNumber("points", view_.points());
  saved.SetNumber("interpolate", lookup_.interpolate ? 1 : 0);
  saved.SetNumber("hold", lookup_.hold);
  return saved;
}

PolicyPtr TablePolicy::Load(const SavedPolicy& saved, const Problem& problem) {
  std::vector<int> actions;
  for (const double action : saved.Array("actions", -1, 1).col(0)) {
    actions.push_back(static_cast<int>(std::clamp<double>(action, -1, INT32_MAX)));
  }
  return std::make_shared<TablePolicy>(
      Discretization(problem, saved.Whole("points", 2, INT32_MAX), 2),
      saved.Array("controls", problem.control_size()), std::move(actions),
      Lookup{.interpolate = saved.Whole("interpolate", 0, 1) == 1 && !problem.finite,
             .hold = saved.Whole("hold", 1, INT32_MAX)});
}

}  // namespace rollmark
