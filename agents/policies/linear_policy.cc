#include "rollmark/agents/policies/linear_policy.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/policies/discretization.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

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

double Features::Shape::Count(const Problem& problem) const {
  const double n = problem.space.tangent_size();
  return feedforward + gains * n + (points > 0 ? Pow(points, n) : 0) +
         (observed ? problem.observation_size : 0);
}

Features::Features(const Problem& problem, const Shape& shape)
    : shape_(shape),
      space_(problem.space),
      goal_(problem.goal),
      centre_(shape.has_feedback() ? problem.goal_control : problem.start_control),
      control_scale_(problem.ControlScale()),
      state_scale_(Vector::Ones(space_.tangent_size())) {
  Require(shape.Count(problem) < 1e8, "a policy has too many features");
  size_ = std::lrint(shape.Count(problem));
  feedforward_basis_ = TimeBasis(shape.feedforward, problem.horizon);
  gain_basis_ = TimeBasis(shape.gains, problem.horizon);
  if (shape.points > 0) hats_ = Discretization(problem, shape.points, 2).grid();
  if (problem.region) state_scale_ = (problem.region->high - problem.region->low) / 6;
}

void Features::Evaluate(int step, VectorIn x, VectorIn observation, VectorOut scratch,
                        VectorOut phi) const {
  Index at = 0;
  for (; at < shape_.feedforward; ++at) phi[at] = feedforward_basis_(at, step);
  if (shape_.gains > 0 || shape_.points > 0) space_.Difference(x, goal_, scratch);
  for (Index i = 0; i < scratch.size(); ++i) {
    for (int j = 0; j < shape_.gains; ++j)
      phi[at++] = scratch[i] / state_scale_[i] * gain_basis_(j, step);
  }
  if (shape_.points > 0) {
    phi.segment(at, hats_.size()).setZero();
    hats_.Interpolate(scratch,
                      [&](const Grid::Corner& corner) { phi[at + corner.node] = corner.weight; });
  }
  if (shape_.observed) phi.tail(observation.size()) = observation;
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
  features_->Evaluate(now.step, now.state, now.observation,
                      now.memory.segment(phi.size(), features_->state_scale().size()), phi);
  u.noalias() = theta_ * phi;
  u = features_->centre() + features_->control_scale().cwiseProduct(u);
}

SavedPolicy LinearPolicy::Save() const {
  SavedPolicy saved{.kind = kKind, .arrays = {{"theta", theta_}}};
  saved.SetNumber("feedforward", features_->shape().feedforward);
  saved.SetNumber("gains", features_->shape().gains);
  saved.SetNumber("observed", features_->shape().observed ? 1 : 0);
  saved.SetNumber("points", features_->shape().points);
  return saved;
}

PolicyPtr LinearPolicy::Load(const SavedPolicy& saved, const Problem& problem) {
  const Features::Shape shape{.feedforward = saved.Whole("feedforward", 0, 1000),
                              .gains = saved.Whole("gains", 0, 1000),
                              .points = saved.Whole("points", 0, 1000),
                              .observed = saved.Whole("observed", 0, 1) == 1};
  auto features = std::make_shared<Features>(problem, shape);
  return std::make_shared<LinearPolicy>(
      features, saved.Array("theta", features->controls(), features->size()));
}

}  // namespace rollmark
