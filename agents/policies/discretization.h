#pragma once

#include <cstdint>

#include "rollmark/agents/numerics/grid.h"
#include "rollmark/framework/problem.h"

namespace rollmark {

/// A problem with numbered states and actions: a grid over its region and a few levels of each
/// control, or a finite MDP's own.
class Discretization {
 public:
  /// `points` per coordinate and `levels` per control; both are ignored on a finite MDP.
  /// @throws NotApplicable if the problem has no region.
  Discretization(const Problem& problem, int points, int levels);

  const Grid& grid() const { return grid_; }
  int32_t states() const { return states_; }
  int actions() const { return static_cast<int>(controls_.cols()); }
  int points() const { return points_; }
  int levels() const { return levels_; }

  /// A column per action.
  const Matrix& controls() const { return controls_; }

  /// Where a state lies on the grid.
  void Locate(VectorIn x, VectorOut point) const;
  /// The nearest node. `point` is scratch of the grid's dimensions.
  int32_t StateIndex(VectorIn x, VectorOut point) const;
  /// The state at a node.
  Vector State(int32_t node) const;

 private:
  StateSpace space_;
  Vector origin_;
  int points_, levels_;
  Grid grid_;
  int32_t states_ = 0;
  Matrix controls_;
};

/// The number of state-action pairs, which can be far more than any integer holds.
double CountPairs(const Problem& problem, int points, int levels);

/// Returns the most points per coordinate, from `least` to `most`, that give at most `pairs` pairs;
/// `least` if none does.
int PointsWithin(const Problem& problem, int levels, double pairs, int least, int most);

/// @throws NotApplicable, with the grid's size, if there is no region or more than `most_pairs`
/// pairs. `limit` says what sets that number.
void RequireGridFits(const Problem& problem, int points, int levels, double most_pairs,
                     const char* limit);

}  // namespace rollmark
