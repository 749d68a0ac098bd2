#include "rollmark/framework/problem.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {

bool Region::IsFullTurn(Index i) const { return std::abs(high[i] - low[i] - 2 * kPi) < 0.01; }

bool Problem::stochastic() const {
  return finite || pushed || random_start() || has_control_noise() || has_measurement_noise() ||
         !observation_noise.isZero(0);
}

Vector Problem::ControlScale() const {
  Vector scale = (control_high - control_low) / 2;
  for (Index i = 0; i < scale.size(); ++i) {
    if (std::isfinite(scale[i])) continue;
    scale[i] = std::max({1.0, std::abs(start_control[i]), std::abs(goal_control[i])});
    if (control_travel.size() > 0 && control_travel[i] > 0) scale[i] = control_travel[i];
  }
  return scale;
}

void Problem::RequireContinuous() const {
  if (finite) throw NotApplicable("needs continuous states and controls; this is a finite MDP");
  if (control_size() == 0) throw NotApplicable("the model has no actuators");
}

}  // namespace rollmark
