// The keys of a task file's terms that say what is measured: `residual`, `of`, `components` and
// `target`.
#pragma once

#include <string>
#include <vector>

#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/format/quantity.h"
#include "rollmark/tasks/format/targets.h"

namespace rollmark {

/// value ⊖ target
struct Residual {
  Quantity quantity;
  Target target;
  std::vector<int> components;  ///< Those that count; empty for all.

  /// Room for Read, which allocates nothing once it has been made to fit.
  struct Scratch {
    void Fit(const Residual& residual);
    Vector value, target, difference;
  };

  int size() const {
    return components.empty() ? quantity.space.tangent_size() : static_cast<int>(components.size());
  }
  /// Those of its entries that may be wrapped.
  std::vector<int> Angles() const;
  void Read(const Scene& scene, Scratch& scratch, double* out) const;
};

/// The names that the key `residual` takes.
std::vector<std::string> ResidualNames();

/// The keys that ReadResidual reads, and `others`.
std::vector<std::string> ResidualKeysAnd(std::vector<std::string> others);

/// Reads the keys `residual` and `of` of a term.
Quantity ReadQuantity(const Node& term, const Vocabulary& vocabulary);

/// Without a `target`, it is the value in `goal` if `relative_to_goal` is set, and else zero.
Residual ReadResidual(const Node& term, const Vocabulary& vocabulary, const Scene& goal,
                      bool relative_to_goal);

}  // namespace rollmark
