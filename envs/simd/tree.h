// The sparsity of the matrices in joint space. Entry (i, j) of the inertia is zero unless one of
// the two dofs is an ancestor of the other, and elimination from the leaves keeps it so
// (Featherstone, "Rigid Body Dynamics Algorithms", section 6.5). A constraint between two branches
// would fill in further entries; merging the branches into one chain makes room for them.
#pragma once

#include <utility>
#include <vector>

namespace rollmark::simd {

/// Merges the ancestors of dofs `a` and `b` into one chain. A root's parent is -1.
inline void Couple(std::vector<int>& parents, int a, int b) {
  while (a != b && a >= 0 && b >= 0) {
    if (a < b) std::swap(a, b);
    const int next = parents[a];
    if (next < b) parents[a] = b;
    a = next;
  }
}

/// The lower triangle, row by row. A row holds a dof's ancestors from the root on and then the dof
/// itself, so the columns of an ancestor's row are the first of its own.
class Tree {
 public:
  void Assign(const std::vector<int>& parents) {
    parents_ = parents;
    starts_.assign(1, 0);
    columns_.clear();
    for (int dof = 0; dof < dofs(); ++dof) {
      const int parent = parents_[dof];
      for (int p = 0; parent >= 0 && p < length(parent); ++p) {
        columns_.push_back(columns_[start(parent) + p]);
      }
      columns_.push_back(dof);
      starts_.push_back(static_cast<int>(columns_.size()));
    }
  }

  const std::vector<int>& parents() const { return parents_; }
  int dofs() const { return static_cast<int>(parents_.size()); }
  int entries() const { return starts_.back(); }

  /// Of the row of a dof.
  int start(int dof) const { return starts_[dof]; }
  int length(int dof) const { return starts_[dof + 1] - starts_[dof]; }
  const int* columns(int dof) const { return &columns_[starts_[dof]]; }

  int diagonal(int dof) const { return starts_[dof + 1] - 1; }
  /// Where a dof stands in the rows of its descendants.
  int depth(int dof) const { return length(dof) - 1; }
  int entry(int dof, int ancestor) const { return start(dof) + depth(ancestor); }

 private:
  std::vector<int> parents_, starts_, columns_;
};

}  // namespace rollmark::simd
