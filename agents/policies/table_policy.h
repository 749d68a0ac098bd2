#pragma once

#include "rollmark/agents/policies/discretization.h"
#include "rollmark/framework/policy.h"

namespace rollmark {

/// Looks the control up on a grid.
class TablePolicy : public Policy {
 public:
  struct Lookup {
    bool interpolate = false;  ///< Blend the surrounding nodes' controls, or take the nearest's.
    int hold = 1;              ///< Look up every so many steps, and hold the control between.
  };

  /// `actions` picks a column of `controls` for each node at step 0, then at step 1, and so on. The
  /// last step's are held, so one set makes a stationary policy. Without `actions`, the columns
  /// stand in that order themselves.
  TablePolicy(Discretization view, Matrix controls, std::vector<int> actions, Lookup lookup);

  /// The same with the view's own controls.
  static PolicyPtr FromActions(const Discretization& view, std::vector<int> actions, Lookup lookup);

  void Act(const Moment& now, VectorOut u) const override;
  int memory_size() const override;
  bool observes() const override { return false; }

  static constexpr const char* kKind = "table";
  SavedPolicy Save() const override;
  static PolicyPtr Load(const SavedPolicy& saved, const Problem& problem);

 private:
  Discretization view_;
  Matrix controls_;
  std::vector<int> actions_;
  Index entries_;
  Lookup lookup_;
};

}  // namespace rollmark
