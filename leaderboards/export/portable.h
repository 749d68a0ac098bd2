// A stored policy as plain arrays, from which the C header and the ONNX file are written.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rollmark/agents/numerics/grid.h"
#include "rollmark/leaderboards/tools/recall.h"

namespace rollmark {

/// The control is the sum of those parts that are there, clamped. An array with a column or a
/// block per step holds its last one for all later steps.
struct PortablePolicy {
  /// u = controls_k + gains_k z, where z is the observation, or else the state ⊖ origins_k.
  struct Law {
    Matrix controls;
    Matrix gains;    ///< Side by side; empty without feedback.
    Matrix origins;  ///< Empty unless it takes the state.
  };
  /// The law then acts on an estimate of z, as in lqg.cc.
  struct Filter {
    Vector start;
    Matrix A, B, L;
  };
  /// As TablePolicy, on the state ⊖ `origin`.
  struct Table {
    Vector origin;
    std::vector<Grid::Axis> axes;
    Index nodes = 0;
    Matrix controls;
    Vector actions;
    bool interpolates = false;
    bool turns_to_region = true;  ///< Whether an angle is taken in the turn nearest to its axis.
    int hold = 1;
  };
  /// As NetworkPolicy.
  struct Network {
    Vector mean, scale;
    double limit = 0;
    bool timed = false, relu = false, squashed = false;
    std::vector<int> sizes;
    Vector parameters;  ///< As Mlp has them.
    Vector control_centre, control_scale;
  };

  std::optional<Law> law;
  std::optional<Filter> filter;
  std::optional<Table> table;
  std::optional<Network> network;

  bool takes_state() const { return table || (law && law->origins.size() > 0); }
};

/// @throws InputError for a planner, a plugin's policy, or one with a number that is not finite.
PortablePolicy MakePortable(const Recalled& recalled);

/// Lines that say where it is from, what goes in and comes out, and how often.
std::vector<std::string> DescribePortable(const Recalled& recalled, const PortablePolicy& policy);
/// Adds a line for each entry of an array. Neighbours that are called alike share one.
void AddNumbered(const std::vector<std::string>& names, std::vector<std::string>& lines);

}  // namespace rollmark
