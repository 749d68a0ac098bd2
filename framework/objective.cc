#include "rollmark/framework/objective.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {

Objective::Objective(std::vector<Term> terms, double period, int horizon, double failure_cost,
                     int spare_residuals)
    : terms_(std::move(terms)), horizon_(horizon), failure_cost_(failure_cost) {
  for (size_t t = 0; t < terms_.size(); ++t) {
    const Term& term = terms_[t];
    for (int i = 0; i < term.size; ++i) {
      const auto entry = [&](const Vector& values, double fallback) {
        Require(values.size() == 0 || values.size() == term.size,
                "a term's weights and bounds need an entry per residual");
        return values.size() == 0 ? fallback : values[i];
      };
      const bool terminates = term.norm == Norm::kTermination;
      if (terminates) terminating_rows_.push_back(residual_size());
      rows_.push_back({.term = static_cast<int>(t),
                       .first_step = term.first_step,
                       .end_step = term.end_step,
                       .norm = term.norm,
                       .angle = std::count(term.angles.begin(), term.angles.end(), i) > 0,
                       .weight = terminates ? 0 : period * entry(term.weight, 0),
                       .final_weight = terminates ? 0 : entry(term.final_weight, 0),
                       .smoothing = term.smoothing,
                       .low = entry(term.low, -kInfinity),
                       .high = entry(term.high, kInfinity)});
    }
  }
  rows_.resize(rows_.size() + spare_residuals, Row{});
}

double Objective::Row::Wrapped(double r) const { return angle ? WrapAngle(r) : r; }

double Objective::Row::Outside(double r) const { return std::max({low - r, r - high, 0.0}); }

double Objective::Row::Value(double r) const {
  r = Wrapped(r);
  switch (norm) {
    case Norm::kQuadratic:
      return r * r / 2;
    case Norm::kSmoothAbs:
      return std::sqrt(r * r + smoothing * smoothing) - smoothing;
    case Norm::kSaturating:
      return 1 - Exp(-Square(r / smoothing));
    case Norm::kLinear:
      return r;
    case Norm::kConstraint:
      return Outside(r);
    case Norm::kTermination:
      break;
  }
  return Square(Outside(r)) / 2;  // It has a weight only as a margin.
}

Objective Objective::WithMargins(const Matrix& safe, double share, double price) const {
  Objective smooth = *this;
  Vector room = Vector::Constant(residual_size(), kInfinity);
  std::vector<bool> softened(terms_.size());
  for (const int i : terminating_rows_) {
    Row& row = smooth.rows_[i];
    for (const double value : safe.row(i)) {
      const double r = row.Wrapped(value);
      room[i] = std::min({room[i], r - row.low, row.high - r});
    }
    if (!std::isfinite(room[i]) || room[i] <= 0) continue;
    const double width = share * room[i];
    row.low += width;
    row.high -= width;
    row.weight = 2 * price / Square(width);
    softened[row.term] = true;
  }
  std::erase_if(smooth.terminating_rows_,
                [&](int i) { return softened[rows_[i].term] && room[i] >= 0; });
  return smooth;
}

double Objective::Weight(const Row& row, int step) const {
  if (step == horizon_) return row.final_weight;
  return row.first_step <= step && step < row.end_step ? row.weight : 0;
}

double Objective::Cost(int step, VectorIn residuals) const {
  double cost = 0;
  for (int i = 0; i < residual_size(); ++i) {
    const double weight = Weight(rows_[i], step);
    if (weight != 0) cost += weight * rows_[i].Value(residuals[i]);
  }
  return cost;
}

bool Objective::Terminates(int step, VectorIn residuals) const {
  return std::any_of(terminating_rows_.begin(), terminating_rows_.end(), [&](int i) {
    const Row& row = rows_[i];
    return row.first_step <= step && step < row.end_step &&
           row.Outside(row.Wrapped(residuals[i])) > 0;
  });
}

Objective::Breach Objective::Breaches(int step, VectorIn residuals) const {
  Breach breach;
  for (int i = 0; i < residual_size(); ++i) {
    const Row& row = rows_[i];
    if (row.norm != Norm::kConstraint || Weight(row, step) == 0) continue;
    breach.charge += Weight(row, step) * row.Value(residuals[i]);
    breach.violation += row.Value(residuals[i]);
  }
  return breach;
}

void Objective::Itemize(int step, VectorIn residuals, VectorOut costs, VectorOut violations) const {
  for (int i = 0; i < residual_size(); ++i) {
    const Row& row = rows_[i];
    const double weight = Weight(row, step);
    if (weight == 0) continue;
    const double value = row.Value(residuals[i]);
    costs[row.term] += weight * value;
    if (row.norm == Norm::kConstraint) violations[row.term] = std::max(violations[row.term], value);
  }
}

void Objective::Expand(int step, VectorIn residuals, const Matrix& rx, const Matrix& ru,
                       Stage& stage) const {
  // The first and second derivative of weight * norm(r), row by row.
  Vector slope = Vector::Zero(residual_size());
  Vector curvature = Vector::Zero(residual_size());
  std::vector<int> bounded;
  QuadraticCost& cost = stage.cost;
  cost.value = 0;
  for (int i = 0; i < residual_size(); ++i) {
    const Row& row = rows_[i];
    const double w = Weight(row, step);
    if (w == 0) continue;
    if (row.norm == Norm::kConstraint) {
      if (std::isfinite(row.low) || std::isfinite(row.high)) bounded.push_back(i);
      continue;
    }
    const double r = row.Wrapped(residuals[i]);
    cost.value += w * row.Value(r);
    if (row.norm == Norm::kQuadratic) {
      slope[i] = w * r;
      curvature[i] = w;
    } else if (row.norm == Norm::kSmoothAbs) {
      const double root = std::sqrt(r * r + Square(row.smoothing));
      slope[i] = w * r / root;
      curvature[i] = w * Square(row.smoothing) / (root * root * root);
    } else if (row.norm == Norm::kSaturating) {
      // The true curvature turns negative. This is that of the parabola about 0 which touches the
      // norm at r and lies above it, as in iteratively reweighted least squares.
      curvature[i] = w * 2 / Square(row.smoothing) * Exp(-Square(r / row.smoothing));
      slope[i] = curvature[i] * r;
    } else if (row.norm == Norm::kLinear) {
      slope[i] = w;
    } else if (row.Outside(r) > 0) {  // In a margin.
      slope[i] = w * (r - std::clamp(r, row.low, row.high));
      curvature[i] = w;
    }
  }
  const Matrix weighted_rx = curvature.asDiagonal() * rx;
  const Matrix weighted_ru = curvature.asDiagonal() * ru;
  cost.q.noalias() = rx.transpose() * slope;
  cost.r.noalias() = ru.transpose() * slope;
  cost.Q.noalias() = rx.transpose() * weighted_rx;
  cost.P.noalias() = ru.transpose() * weighted_rx;
  cost.R.noalias() = ru.transpose() * weighted_ru;

  LinearConstraints& constraints = stage.constraints;
  const auto count = static_cast<Index>(bounded.size());
  constraints.value.setZero(count);
  constraints.low = constraints.high = constraints.weight = constraints.value;
  constraints.C = rx(bounded, Eigen::all);
  constraints.D = ru(bounded, Eigen::all);
  for (Index j = 0; j < count; ++j) {
    const Row& row = rows_[bounded[j]];
    constraints.value[j] = row.Wrapped(residuals[bounded[j]]);
    constraints.low[j] = row.low;
    constraints.high[j] = row.high;
    constraints.weight[j] = Weight(row, step);
  }
}

}  // namespace rollmark
