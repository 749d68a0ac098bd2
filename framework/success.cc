#include "rollmark/framework/success.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/portable_math.h"

namespace rollmark {

SuccessTally::SuccessTally(const std::vector<Condition>& conditions, int horizon)
    : horizon_(horizon) {
  for (const Condition& condition : conditions)
    sums_.push_back({.condition = &condition, .residuals = Vector::Zero(condition.size)});
}

void SuccessTally::Add(int step, VectorIn residuals) {
  for (Sum& sum : sums_) {
    const Condition& condition = *sum.condition;
    if (condition.at_end != (step == horizon_)) continue;
    if (step < condition.first_step || step >= condition.end_step) continue;
    Vector own = residuals.segment(condition.first, condition.size);
    for (const int angle : condition.angles) own[angle] = WrapAngle(own[angle]);
    sum.residuals += own;
    sum.length += own.norm();
    ++sum.steps;
  }
}

Vector SuccessTally::Measures() const {
  Vector measures = Vector::Constant(std::ssize(sums_), NAN);
  for (Index i = 0; i < measures.size(); ++i) {
    const auto& [condition, residuals, length, steps] = sums_[i];
    if (steps == 0) continue;
    measures[i] = length / steps;
    if (condition->low.size() == 0) continue;
    const Vector mean = residuals / steps;
    measures[i] =
        std::max({(condition->low - mean).maxCoeff(), (mean - condition->high).maxCoeff(), 0.0});
  }
  return measures;
}

bool SuccessTally::AllMet() const {
  const Vector measures = Measures();
  bool met = true;
  for (Index i = 0; i < measures.size(); ++i) met &= measures[i] <= sums_[i].condition->within;
  return met;
}

}  // namespace rollmark
