// How far a search should move each feedback gain. A gain that suits a slow pendulum saturates a
// stiff servo, and is lost on a flywheel. So a gain is counted in the unit at which it changes the
// control by its scale, on the deviations that the search has lately met. This is the state
// normalisation of Mania, Guy and Recht (2018), applied to the steps and not to the policy.
#pragma once

#include <memory>
#include <vector>

#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/framework/agent.h"

namespace rollmark {

class GainUnits {
 public:
  /// The option `gain_units`, which the constructor reads.
  static Option Declare();

  GainUnits(Session& session, std::shared_ptr<const Features> features);

  /// One per feature. They are 1 for all but the gains, and for those until they are measured.
  const Vector& of_features() const { return units_; }
  /// The same for each entry of Θ, column by column.
  Vector OfParameters() const;

  /// Whether the next batch should be recorded.
  bool due() const;
  /// Counts a batch. If it was due, the first `window` steps of its episodes renew the units.
  void Count(const std::vector<Episode>& episodes, int window);

 private:
  const Problem& problem_;
  std::shared_ptr<const Features> features_;
  bool measured_;
  int64_t batches_ = 0;
  double weight_ = 0;
  Vector squares_, units_;
};

}  // namespace rollmark
