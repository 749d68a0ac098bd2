#include "rollmark/agents/policies/linear_policy.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/policies/discretization.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr double kMostParameters = 1e6;
constexpr double kBumpWidth = 0.55;  // In units of the distance between bumps.

}  // namespace

Matrix TimeBasis(int count, int steps) {
  Matrix basis(count, steps);
  for (int k = 0; k < steps && count > 0; ++k) {
    const double position = static_cast<double>(k) * (count - 1) / std::max(1, steps - 1);
    for (int j = 0; j < count; ++j) basis(j, k) = Exp(-Square((position - j) / kBumpWidth) / 2);
    basis.col(k) /= basis.col(k).sum();
  }
  return basis;
}

Features::Features(const Problem& problem, const Shape& shape)
    : shape_(shape),
      space_(problem.space),
      goal_(problem.goal),
      centre_(shape.gains > 0 || shape.points > 0 ? problem.goal_control : problem.start_control),
      control_scale_(problem.ControlScale()),
      state_scale_(Vector::Ones(space_.tangent_size())) {
  const int n = space_.tangent_size();
  const double count = shape.feedforward + static_cast<double>(shape.gains) * n +
                       (shape.points > 0 ? Pow(shape.points, n) : 0);
  if (count * problem.control_size() > kMostParameters) {
    throw NotApplicable("the policy would have {:.3g} parameters; the limit is {:.3g}",
                        count * problem.control_size(), kMostParameters);
  }
  size_ = std::lrint(count);
  feedforward_basis_ = TimeBasis(shape.feedforward, problem.horizon);
  gain_basis_ = TimeBasis(shape.gains, problem.horizon);
  if (shape.points > 0) hats_ = Discretization(problem, shape.points, 2).grid();
  if (problem.region) state_scale_ = (problem.region->high - problem.region->low) / 6;
}

void Features::Evaluate(int step, VectorIn x, VectorOut scratch, VectorOut phi) const {
  Index at = shape_.feedforward;
  phi.head(at) = feedforward_basis_.col(step);
  if (at == size_) return;
  space_.Difference(x, goal_, scratch);
  for (Index i = 0; i < scratch.size(); ++i) {
    const double deviation = scratch[i] / state_scale_[i];
    for (int j = 0; j < shape_.gains; ++j) phi[at++] = deviation * gain_basis_(j, step);
  }
  if (at == size_) return;
  phi.tail(size_ - at).setZero();
  hats_.Interpolate(scratch,
                    [&](const Grid::Corner& corner) { phi[at + corner.node] = corner.weight; });
}

LinearPolicy::LinearPolicy(std::shared_ptr<const Features> features, Matrix theta)
    : features_(std::move(features)), theta_(std::move(theta)) {
  Require(theta_.rows() == features_->controls() && theta_.cols() == features_->size(),
          "the parameters need a row per control and a column per feature");
}

int LinearPolicy::memory_size() const {
  return static_cast<int>(features_->size() + features_->state_scale().size());
}

void LinearPolicy::Act(const Moment& now, VectorOut u) const {
  auto phi = now.memory.head(features_->size());
  features_->Evaluate(now.step, now.state,
                      now.memory.segment(phi.size(), features_->state_scale().size()), phi);
  u.noalias() = theta_ * phi;
  u = features_->centre() + features_->control_scale().cwiseProduct(u);
}

SavedPolicy LinearPolicy::Save() const {
  SavedPolicy saved{.kind = kKind, .arrays = {{"theta", theta_}}};
  saved.SetNumber("feedforward", features_->shape().feedforward);
  saved.SetNumber("gains", features_->shape().gains);
  saved.SetNumber("points", features_->shape().points);
  return saved;
}

PolicyPtr LinearPolicy::Load(const SavedPolicy& saved, const Problem& problem) {
  const Features::Shape shape{.feedforward = saved.Whole("feedforward", 0, 1000),
                              .gains = saved.Whole("gains", 0, 1000),
                              .points = saved.Whole("points", 0, 1000)};
  auto features = std::make_shared<Features>(problem, shape);
  return std::make_shared<LinearPolicy>(
      features, saved.Array("theta", features->controls(), features->size()));
}

}  // namespace rollmark
