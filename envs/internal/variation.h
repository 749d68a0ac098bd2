// A model whose masses, friction and motors are off by factors that belong to an episode.
#pragma once

#include <vector>

#include "rollmark/envs/model.h"
#include "rollmark/framework/types.h"

namespace rollmark {

// The factors are one per body's mass, one for all friction, and one per actuator's strength.
inline Index FrictionFactor(const mjModel& m) { return m.nbody; }
inline Index StrengthFactor(const mjModel& m, Index actuator) { return m.nbody + 1 + actuator; }
inline Index FactorCount(const mjModel& m) { return StrengthFactor(m, m.nactuator); }

/// Whether the actuator's force is proportional to some of its parameters.
bool HasStrength(const mjModel& m, int actuator);

/// What MuJoCo derives from masses for the softness of constraints stays as in the nominal model.
class VariedModel {
 public:
  /// Points the arrays of `view`, a shallow copy of `nominal`, at its own. Both have to outlive it.
  VariedModel(const mjModel& nominal, mjModel& view);

  /// Null restores the nominal model.
  void Set(const Vector* factors);

 private:
  void SetMasses();
  void SetStrengths();
  void Scale(mjtNum* mjModel::* array, Index first, Index count, double factor);

  const mjModel& nominal_;
  mjModel& view_;
  Vector factors_;
  std::vector<std::vector<mjtNum>> arrays_;
};

}  // namespace rollmark
