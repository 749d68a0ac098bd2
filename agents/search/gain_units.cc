#include "rollmark/agents/search/gain_units.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace rollmark {
namespace {

constexpr double kLargestUnit = 1000;
/// A coordinate that deviates by less has only rounding to show.
constexpr double kLeastDeviation = 1e-7;
// Recording costs time, so only one batch in a few is measured. Those before it keep a share of
// their weight.
constexpr int kBatchesPerMeasurement = 5;
constexpr double kKept = 0.6;

}  // namespace

Option GainUnits::Declare() {
  return Option::Choice("gain_units", "measured", {"measured", "fixed"},
                        "Move each feedback gain in inverse proportion to the deviations that it "
                        "meets, or all alike.");
}

GainUnits::GainUnits(Session& session, std::shared_ptr<const Features> features)
    : problem_(session.problem()),
      features_(std::move(features)),
      measured_(features_->shape().gains > 0 &&
                session.options().Choice("gain_units") == "measured"),
      squares_(Vector::Zero(problem_.space.tangent_size())),
      units_(Vector::Ones(features_->size())) {}

Vector GainUnits::OfParameters() const {
  return units_.transpose().replicate(features_->controls(), 1).reshaped();
}

bool GainUnits::due() const { return measured_ && batches_ % kBatchesPerMeasurement == 0; }

void GainUnits::Count(const std::vector<Episode>& episodes, int window) {
  const bool recorded = due();
  ++batches_;
  if (!recorded) return;
  Vector sum = Vector::Zero(squares_.size());
  Vector deviation(squares_.size());
  double steps = 0;
  for (const Episode& episode : episodes) {
    for (int k = 0; k < std::min(window, episode.steps) && !episode.diverged(); ++k) {
      problem_.space.Difference(episode.states.col(k), problem_.goal, deviation);
      sum += deviation.cwiseAbs2();
      steps += 1;
    }
  }
  if (steps == 0) return;
  squares_ = kKept * squares_ + sum / steps;
  weight_ = kKept * weight_ + 1;

  const Features::Shape& shape = features_->shape();
  for (Index i = 0; i < squares_.size(); ++i) {
    const double size = std::sqrt(squares_[i] / weight_) / features_->state_scale()[i];
    units_.segment(shape.feedforward + i * shape.gains, shape.gains)
        .setConstant(size < kLeastDeviation ? 0 : std::min(1 / size, kLargestUnit));
  }
}

}  // namespace rollmark
