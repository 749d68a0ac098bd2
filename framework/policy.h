#pragma once

#include <map>
#include <memory>
#include <string>

#include "rollmark/framework/random.h"

namespace rollmark {

class System;

/// What a policy has when it acts.
struct Moment {
  int step;
  const Vector& state;  ///< As measured.
  const Vector& observation;
  Vector& memory;  ///< The policy's own: memory_size() numbers, zero when an episode starts.
  Random& random;  ///< The policy's own stream for this episode.
  System* system;  ///< On the planning track, with plan_budget steps to spend; otherwise null.
};

/// A policy in storage: the name under which its loader is registered, and its numbers.
struct SavedPolicy {
  std::string kind;
  std::map<std::string, Matrix> arrays;

  /// A negative size matches any.
  /// @throws InputError if the array is missing or has another shape.
  const Matrix& Array(const std::string& name, Index rows = -1, Index columns = -1) const;
  double Number(const std::string& name) const { return Array(name, 1, 1)(0, 0); }
  /// @throws InputError unless it is a whole number from `low` to `high`.
  int Whole(const std::string& name, int low, int high) const;
  void SetNumber(const std::string& name, double value);
};

/// Maps a moment to a control. One policy serves many episodes at once, so it never changes:
/// what it has to remember, and its scratch space, go in `Moment::memory`.
class Policy {
 public:
  virtual ~Policy() = default;

  /// Writes the control, which the framework then clamps.
  virtual void Act(const Moment& now, VectorOut u) const = 0;

  virtual int memory_size() const { return 0; }

  /// How many leading numbers of the memory a recorded episode keeps, as its `notes`.
  virtual int note_size() const { return 0; }

  /// Whether Act reads `Moment::observation`. If not, a rollout may leave it uncomputed.
  virtual bool observes() const { return true; }

  /// A live policy is an object of another runtime, which may hold state and go on learning. It is
  /// called for one episode at a time, and judged for the learning curve when it is handed in.
  virtual bool live() const { return false; }

  /// Internal. Whether its agent, or it, has used dynamics that no meter counted.
  virtual bool unmetered() const { return false; }

  /// An empty `kind` means that this policy cannot be stored.
  virtual SavedPolicy Save() const { return {}; }
};

using PolicyPtr = std::shared_ptr<const Policy>;

/// Plays a column of `controls` per step from `first_step` on, and then holds the last.
class OpenLoopPolicy : public Policy {
 public:
  explicit OpenLoopPolicy(Matrix controls, int first_step = 0);

  void Act(const Moment& now, VectorOut u) const override;
  bool observes() const override { return false; }
  SavedPolicy Save() const override;

  static constexpr const char* kKind = "open-loop";

 private:
  Matrix controls_;
  int first_step_;
};

}  // namespace rollmark
