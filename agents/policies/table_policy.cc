#include "rollmark/agents/policies/table_policy.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {

TablePolicy::TablePolicy(Discretization view, Matrix controls, Lookup lookup)
    : view_(std::move(view)), controls_(std::move(controls)), lookup_(lookup) {
  Require(controls_.cols() > 0 && controls_.cols() % view_.states() == 0 && lookup.hold > 0,
          "a table policy needs a control for each node");
}

PolicyPtr TablePolicy::FromActions(const Discretization& view, const std::vector<int>& actions,
                                   Lookup lookup) {
  return std::make_shared<TablePolicy>(view, view.controls()(Eigen::all, actions), lookup);
}

int TablePolicy::memory_size() const {
  return static_cast<int>(controls_.rows()) + view_.grid().dimensions();
}

void TablePolicy::Act(const Moment& now, VectorOut u) const {
  auto held = now.memory.head(u.size());
  auto point = now.memory.tail(view_.grid().dimensions());
  if (now.step % lookup_.hold == 0) {
    const Index first =
        std::min(Index{now.step} * view_.states(), controls_.cols() - view_.states());
    view_.Locate(now.state, point);
    if (lookup_.interpolate) {
      held.setZero();
      view_.grid().Interpolate(point, [&](const Grid::Corner& corner) {
        held += corner.weight * controls_.col(first + corner.node);
      });
    } else {
      held = controls_.col(first + view_.grid().Nearest(point));
    }
  }
  u = held;
}

SavedPolicy TablePolicy::Save() const {
  SavedPolicy saved{.kind = kKind, .arrays = {{"controls", controls_}}};
  saved.SetNumber("points", view_.points());
  saved.SetNumber("interpolate", lookup_.interpolate ? 1 : 0);
  saved.SetNumber("hold", lookup_.hold);
  return saved;
}

PolicyPtr TablePolicy::Load(const SavedPolicy& saved, const Problem& problem) {
  return std::make_shared<TablePolicy>(
      Discretization(problem, saved.Whole("points", 2, INT32_MAX), 2),
      saved.Array("controls", problem.control_size()),
      Lookup{.interpolate = saved.Whole("interpolate", 0, 1) == 1 && !problem.finite,
             .hold = saved.Whole("hold", 1, INT32_MAX)});
}

}  // namespace rollmark
