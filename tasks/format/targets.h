// The key `target` of a term: fixed, moving with the time, or following commands.
#pragma once

#include <utility>
#include <vector>

#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/format/quantity.h"

namespace rollmark {

class Target {
 public:
  /// What it is a target for.
  struct Subject {
    const StateSpace& space;
    const std::vector<int>& components;  ///< Those that count; empty for all.
    const Vector& at_goal;
  };

  Target() = default;
  explicit Target(const Vector& fixed) : values_(fixed) {}
  static Target Read(const Node& node, const Subject& subject, const Vocabulary& vocabulary);

  /// Where its numbers are; perhaps in `scratch`.
  const double* At(int step, VectorIn commands, Vector& scratch) const;

  bool moves() const { return values_.cols() > 1; }
  /// The seconds after which a moving one repeats, or 0.
  double cycle() const { return cycle_; }
  /// The commands that it follows.
  std::vector<int> Commands() const;
  /// Without those: one column, or one per step and one for the horizon.
  const Matrix& values() const { return values_; }

 private:
  void ReadList(const Node& node, const Subject& subject, const Vocabulary& vocabulary);
  void ReadCourse(const Node& node, const Subject& subject, const Vocabulary& vocabulary);
  void ReadScale(const Node& node, const Vocabulary& vocabulary);
  double Scale(VectorIn commands) const;

  Matrix values_;
  double cycle_ = 0;
  std::vector<std::pair<int, int>> commanded_;  ///< Entries, and the commands that they are.

  // With a scale s, the target is offset + s values.
  Vector offset_;
  std::vector<int> scaling_;  ///< The commands that make s.
  double full_at_ = 0;  ///< If positive, s is their length over this, up to 1. Else it is the one.
};

/// Reads a point of `space`; its quaternions need not have length 1. Without any, one number may
/// stand for all components if `broadcast` is set.
Vector ReadPoint(const Node& node, const StateSpace& space, bool broadcast);

}  // namespace rollmark
