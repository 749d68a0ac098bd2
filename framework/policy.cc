#include "rollmark/framework/policy.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {

const Matrix& SavedPolicy::Array(const std::string& name, Index rows, Index columns) const {
  const auto found = arrays.find(name);
  if (found == arrays.end()) throw InputError("the '{}' policy lacks the array '{}'", kind, name);
  const Matrix& array = found->second;
  if ((rows >= 0 && array.rows() != rows) || (columns >= 0 && array.cols() != columns)) {
    throw InputError("the policy's array '{}' is {} by {}, but this task needs {} by {}", name,
                     array.rows(), array.cols(), rows < 0 ? array.rows() : rows,
                     columns < 0 ? array.cols() : columns);
  }
  return array;
}

int SavedPolicy::Whole(const std::string& name, int low, int high) const {
  const double value = Number(name);
  if (value != std::floor(value) || value < low || value > high) {
    throw InputError("the policy's '{}' must be a whole number from {} to {}", name, low, high);
  }
  return static_cast<int>(value);
}

void SavedPolicy::SetNumber(const std::string& name, double value) {
  arrays[name] = Matrix::Constant(1, 1, value);
}

OpenLoopPolicy::OpenLoopPolicy(Matrix controls, int first_step)
    : controls_(std::move(controls)), first_step_(first_step) {
  Require(controls_.cols() > 0, "an open-loop policy needs at least one control");
}

void OpenLoopPolicy::Act(const Moment& now, VectorOut u) const {
  Require(u.size() == controls_.rows(), "the controls need a row per actuator");
  u = controls_.col(std::clamp<Index>(now.step - first_step_, 0, controls_.cols() - 1));
}

SavedPolicy OpenLoopPolicy::Save() const {
  SavedPolicy saved{.kind = kKind, .arrays = {{"controls", controls_}}};
  saved.SetNumber("first_step", first_step_);
  return saved;
}

}  // namespace rollmark
