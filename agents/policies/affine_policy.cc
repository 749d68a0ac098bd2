#include "rollmark/agents/policies/affine_policy.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {

AffinePolicy::AffinePolicy(StateSpace space, const Matrix& states, Matrix controls,
                           const std::vector<Matrix>& gains, int first_step)
    : space_(std::move(space)), controls_(std::move(controls)), first_step_(first_step) {
  const Index steps = controls_.cols();
  const Index n = space_.tangent_size();
  Require(steps > 0 && states.cols() >= steps && states.rows() >= space_.visible_size() &&
              std::ssize(gains) == steps,
          "an affine policy needs a state and a gain for each control");
  states_ = states.topLeftCorner(space_.visible_size(), steps);
  gains_.resize(controls_.rows(), n * steps);
  for (Index k = 0; k < steps; ++k) {
    Require(gains[k].rows() == controls_.rows() && gains[k].cols() == n, "a gain must be m by n");
    gains_.middleCols(k * n, n) = gains[k];
  }
}

void AffinePolicy::Act(const Moment& now, VectorOut u) const {
  const Index k = std::clamp<Index>(now.step - first_step_, 0, controls_.cols() - 1);
  const Index n = space_.tangent_size();
  auto dx = now.memory.head(n);
  space_.Difference(now.state, states_.col(k), dx);
  u = controls_.col(k);
  u.noalias() -= gains_.middleCols(k * n, n) * dx;
}

SavedPolicy AffinePolicy::Save() const {
  SavedPolicy saved{.kind = kKind,
                    .arrays = {{"states", states_}, {"controls", controls_}, {"gains", gains_}}};
  saved.SetNumber("first_step", first_step_);
  return saved;
}

PolicyPtr AffinePolicy::Load(const SavedPolicy& saved, const Problem& problem) {
  const Matrix& controls = saved.Array("controls", problem.control_size());
  const Index n = problem.space.tangent_size();
  const Matrix& side_by_side = saved.Array("gains", controls.rows(), n * controls.cols());
  std::vector<Matrix> gains(controls.cols());
  for (Index k = 0; k < controls.cols(); ++k) gains[k] = side_by_side.middleCols(k * n, n);
  return std::make_shared<AffinePolicy>(
      problem.space, saved.Array("states", problem.space.visible_size(), controls.cols()), controls,
      gains, saved.Whole("first_step", 0, problem.horizon));
}

}  // namespace rollmark
