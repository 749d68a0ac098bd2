// The Jacobian of a control period, as the product of those of its physics steps. Three things make
// that faster than differencing whole periods:
// - A column of a velocity or a control skips the stages of the engine that it cannot change.
// - Hardly a column runs the constraint solver. The acceleration a solves g(a) = M a - smooth
// forces -
//   constraint forces = 0, so one Newton step from the nominal a with the nominal ∂g/∂a is exact to
//   first order, which is all that a derivative sees.
// - No column looks for islands, nor for collisions of shapes that touch nothing in the nominal
// step.
#pragma once

#include <Eigen/Cholesky>
#include <vector>

#include "rollmark/envs/mujoco_plant.h"

namespace rollmark {

/// The second half of mj_step, after mj_forward.
void Integrate(const mjModel* m, mjData* d);

class SubstepJacobian {
 public:
  /// It needs a one-stage integrator, a solver that converges, a state with nothing hidden but the
  /// warm start, and residuals that owe nothing to accelerations or to the period's end. Flexes,
  /// capstans and speculative contacts do not keep to the engine's stages.
  static bool Handles(const mjModel& model, const Rules& rules);

  /// `data` and `rules` are a plant's, and must outlive it.
  SubstepJacobian(const mjModel& model, mjData& data, Rules& rules, int substeps);

  /// As Plant::Linearize. Call it through Guarded; `jacobian` has its size already.
  bool Compute(const Plant::Input& in, const Plant::Offsets& offsets, const StateSpace& space,
               Matrix& jacobian);

 private:
  void Load(VectorIn x, VectorIn u);
  void Store(VectorOut x) const;
  void Imbalance(VectorIn a, VectorOut g);
  bool FactorSlope();
  bool Converge();
  void KeepTouchingShapes();
  void Probe(Index column, double offset, const StateSpace& space, Vector& output);

  const mjModel* m_;
  mjModel probing_model_;
  std::vector<int> shape_types_, shape_affinities_, body_types_, body_affinities_;  ///< Of that.
  mjData* d_;
  Rules& rules_;
  int substeps_;

  // The physics step that is being differentiated.
  int step_ = 0;
  double time_ = 0;
  bool first_ = true;  ///< Of its period, so that it has the residuals.
  Vector x_, u_, a_, next_;
  Eigen::LLT<Matrix> slope_factors_;

  // An engine's error skips destructors, so all scratch space is here.
  Vector moved_x_, moved_u_, moved_a_, dx_, g_, other_g_, jar_, centre_, above_, below_;
  Matrix slope_, local_, product_;
};

}  // namespace rollmark
