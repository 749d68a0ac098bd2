#pragma once

#include <climits>
#include <cstdint>
#include <string>
#include <vector>

#include "rollmark/framework/stage.h"

namespace rollmark {

/// What a term makes of a residual r.
enum class Norm : uint8_t {
  kQuadratic,    ///< r² / 2
  kSmoothAbs,    ///< sqrt(r² + p²) - p
  kLinear,       ///< r
  kConstraint,   ///< How far r lies outside [low, high].
  kTermination,  ///< Nothing, but outside [low, high] the episode ends after this step.
  kSaturating,   ///< 1 - exp(-r² / p²)
};

/// A named, weighted group of residuals. Each vector has an entry per residual, or is empty.
struct Term {
  std::string name;
  int size = 1;
  Norm norm = Norm::kQuadratic;
  Vector weight;
  Vector final_weight;
  double smoothing = 0;  ///< p
  Vector low, high;
  std::vector<int> angles;  ///< The residuals that are wrapped into ±π.
  int first_step = 0;       ///< `weight` applies to first_step ≤ k < end_step.
  int end_step = INT_MAX;
};

/// Turns a plant's residuals into cost, constraints and termination, the same for every agent:
///   J = Σ_k period Σ_i weight_i norm(r_i(x_k, u_k)) + Σ_i final_weight_i norm(r_i(x_N)).
/// Step number `horizon` stands for the final cost throughout.
class Objective {
 public:
  Objective() = default;
  /// Terms take consecutive residuals. `failure_cost` is charged per step that termination cuts.
  /// The spare residuals come last, and cost nothing.
  Objective(std::vector<Term> terms, double period, int horizon, double failure_cost = 0,
            int spare_residuals = 0);

  const std::vector<Term>& terms() const { return terms_; }
  int residual_size() const { return static_cast<int>(rows_.size()); }
  double failure_cost() const { return failure_cost_; }

  double Cost(int step, VectorIn residuals) const;
  bool Terminates(int step, VectorIn residuals) const;

  /// What the constraints add to Cost, and the sum of their violations.
  struct Breach {
    double charge = 0;
    double violation = 0;
  };
  Breach Breaches(int step, VectorIn residuals) const;

  /// Adds each term's cost to `costs`, and raises `violations` to each constraint's violation.
  void Itemize(int step, VectorIn residuals, VectorOut costs, VectorOut violations) const;

  /// Fills `stage.cost` and `stage.constraints`, given the residuals' Jacobians in x and u.
  void Expand(int step, VectorIn residuals, const Matrix& rx, const Matrix& ru, Stage& stage) const;

  /// The same costs, with a smooth charge in place of termination. Each column of `safe` holds
  /// residuals that must stay free of it, and a residual's room is their least distance from a
  /// bound. The charge grows with the square, from nothing at `share` of the room from a bound to
  /// `price` per step on it. A residual without room ends the episode as before, unless it rests on
  /// its bound and others of its term have room: then it is taken for a flag that sums those up.
  Objective WithMargins(const Matrix& safe, double share, double price) const;

 private:
  struct Row {
    int term, first_step, end_step;
    Norm norm;
    bool angle;
    double weight, final_weight, smoothing, low, high;

    double Wrapped(double r) const;
    double Outside(double r) const;
    double Value(double r) const;
  };

  double Weight(const Row& row, int step) const;

  std::vector<Term> terms_;
  std::vector<Row> rows_;
  std::vector<int> terminating_rows_;
  int horizon_ = 0;
  double failure_cost_ = 0;
};

}  // namespace rollmark
