// Newton's method on the reduced primal problem of MuJoCo's manual:
//   qacc = argmin over a of  aᵀ M a / 2 - aᵀ force + Σ s(J a - aref),
// where each s is a constraint's cost. The problem is convex, so this is also what MuJoCo's other
// solvers converge to. An episode whose solution is found stands still while the others go on.
#include <algorithm>

#include "rollmark/envs/simd/stages/cones.h"
#include "rollmark/envs/simd/stages/elimination.h"
#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

/// An episode that needs more is left to MuJoCo. Fewer than ten are the rule.
constexpr int kMostIterations = 50;
/// On a cost that is quadratic piece by piece, whole steps nearly always find the right piece at
/// once. They can go round in circles, so after these, each step gets a line search.
constexpr int kWholeSteps = 3;
constexpr int kMostTrials = 30;
/// Below this share of a dof's inertia, a pivot is mostly rounding.
constexpr double kLeastPivot = 1e-12;
/// A line search ends when the slope has fallen to this share of its first.
constexpr double kFlatEnough = 0.1;

/// The slope of a row's cost is D y, clamped. Where it is not clamped, the cost is quadratic.
Mask IsQuadratic(const Row& row, Real y) {
  const Real slope = row.D * y;
  return (slope > row.clamp.low) & (slope < row.clamp.high);
}

Mask Bends(const Row& row) {
  const Real from = row.D * row.y;
  const Real to = row.D * row.next_y;
  return ((from > row.clamp.low) ^ (to > row.clamp.low)) |
         ((from < row.clamp.high) ^ (to < row.clamp.high));
}

template <int kRows>
Real Inner(const Real* a, const Real* b, Real sum) {
  for (int k = 0; k < kRows; ++k) sum = Fma(a[k], b[k], sum);
  return sum;
}

class Newton {
 public:
  Newton(const Mechanism& m, Data& d) : m_(m), d_(d), tree_(d.tree) {}

  void Solve() {
    const bool has_cones = m_.elliptic && !m_.pairs.empty();
    Mask open = d_.live;
    d_.awake.clear();
    for (Block& block : d_.used_blocks()) d_.awake.push_back(&block);
    Project(d_.qacc.data(), &Row::y, &Block::y);
    for (int iteration = 0; iteration < kMostIterations && Any(open); ++iteration) {
      MinimiseQuadraticModel();
      if (iteration == 0) d_.GiveUp(IsSingular());
      Project(d_.solution.data(), &Row::next_y, &Block::next_y);
      Mask unfinished = open & AnythingBends();
      const bool searches = Any(unfinished) && (iteration >= kWholeSteps || has_cones);
      const Real alpha = searches ? SearchLine(unfinished) : All(1);
      Advance(open, alpha);
      open = unfinished;
      std::erase_if(d_.awake, [&](const Block* block) { return !Any(open & (block->D > 0)); });
    }
    d_.GiveUp(open);
  }

 private:
  /// out = J a - aref
  template <int kRows>
  void Project(const Jacobian& jacobian, const Real* a, const Real* aref, Real* out) const {
    std::array<Real, kRows> sum;
    for (int k = 0; k < kRows; ++k) sum[k] = -aref[k];
    const Real* J = d_.EntriesOf(jacobian);
    for (const Column& column : d_.ColumnsOf(jacobian)) {
      for (int k = 0; k < kRows; ++k) sum[k] = Fma(*J++, a[column.dof], sum[k]);
    }
    std::copy_n(sum.begin(), kRows, out);
  }

  void Project(const Real* a, Real Row::* row_y, Wrench Block::* block_y) {
    for (Row& row : d_.rows) {
      if (row.dof >= 0) {
        row.*row_y = a[row.dof] - row.aref;
      } else {
        Project<1>(row.jacobian, a, &row.aref, &(row.*row_y));
      }
    }
    for (Block* each : d_.awake) {
      Block& block = *each;
      WithCost(m_, block, [&]<typename Cost> {
        Project<Cost::kRows>(block.jacobian, a, block.aref.data(), (block.*block_y).data());
      });
    }
  }

  /// With each cost replaced by its expansion round y, the minimum solves
  ///   (M + Σ Jᵀ s″ J) a = force + Σ Jᵀ (s″ (y + aref) - s′).
  void MinimiseQuadraticModel() {
    d_.H = d_.M;
    d_.solution = d_.force;
    for (const Row& row : d_.rows) AddRow(row);
    for (const Block* each : d_.awake) {
      const Block& block = *each;
      WithCost(m_, block, [&]<typename Cost> { AddBlock<Cost>(block); });
    }
    SolveSymmetric(tree_, d_.H.data(), d_.solution.data());
  }

  /// As in a gimbal lock. The elimination has left its pivots on the diagonal.
  Mask IsSingular() const {
    Mask singular{};
    for (int i = 0; i < m_.nv; ++i) {
      singular |= d_.H[tree_.diagonal(i)] <= kLeastPivot * d_.M[tree_.diagonal(i)];
    }
    return singular;
  }

  void AddRow(const Row& row) {
    const Mask quadratic = IsQuadratic(row, row.y);
    const Real weight = Only(quadratic, row.D);
    const Real pull = Select(quadratic, row.D * row.aref, -Clamp(row.D * row.y, row.clamp));
    if (row.dof >= 0) {
      d_.H[tree_.diagonal(row.dof)] += weight;
      d_.solution[row.dof] += pull;
      return;
    }
    AddRows<1>(row.jacobian, &pull, [&](const Real* v, Real* out) { *out = weight * *v; });
  }

  /// For a contact, s′ = s″ y.
  template <typename Cost>
  void AddBlock(const Block& block) {
    const Cost hessian(block, block.y);
    Wrench pull;
    hessian.Apply(block.aref.data(), pull.data());
    AddRows<Cost::kRows>(block.jacobian, pull.data(),
                         [&](const Real* v, Real* out) { hessian.Apply(v, out); });
  }

  /// Adds Jᵀ W J to the matrix and Jᵀ pull to the right side. `weigh` multiplies by W.
  template <int kRows, typename Weigh>
  void AddRows(const Jacobian& jacobian, const Real* pull, const Weigh& weigh) {
    const Real* J = d_.EntriesOf(jacobian);
    const std::span<const Column> columns = d_.ColumnsOf(jacobian);
    Real* const H = d_.H.data();
    for (size_t p = 0; p < columns.size(); ++p) {
      std::array<Real, kRows> weighted;
      weigh(J + kRows * p, weighted.data());
      Real* row = H + columns[p].start;
      for (size_t q = 0; q <= p; ++q) {
        Real& entry = row[columns[q].depth];
        entry = Inner<kRows>(weighted.data(), J + kRows * q, entry);
      }
      Real& side = d_.solution[columns[p].dof];
      side = Inner<kRows>(pull, J + kRows * p, side);
    }
  }

  /// Where nothing does, the model was exact, and its minimum is the solution.
  Mask AnythingBends() const {
    Mask bends{};
    for (const Row& row : d_.rows) bends |= Bends(row);
    for (const Block* each : d_.awake) {
      const Block& block = *each;
      WithCost(m_, block, [&]<typename Cost> { bends |= Cost::Bends(block) & (block.D > 0); });
    }
    return bends;
  }

  /// Of the constraints' costs, at the share α of the way to the model's minimum.
  Derivatives Along(Real alpha) const {
    Derivatives sum;
    for (const Row& row : d_.rows) {
      const Real change = row.next_y - row.y;
      const Real y = Fma(alpha, change, row.y);
      sum.slope = Fma(Clamp(row.D * y, row.clamp), change, sum.slope);
      sum.curvature = Fma(Only(IsQuadratic(row, y), row.D), change * change, sum.curvature);
    }
    for (const Block* block : d_.awake) {
      if (m_.elliptic && block->dimension > 1) {
        AddConeAlong(*block, alpha, sum);
      } else {
        AddEdgesAlong(*block, alpha, sum);
      }
    }
    return sum;
  }

  /// stepᵀ M step
  [[gnu::flatten]] Real InertialCurvature() {
    for (int i = 0; i < m_.nv; ++i) d_.step[i] = d_.solution[i] - d_.qacc[i];
    Real sum{};
    for (int i = 0; i < m_.nv; ++i) {
      const Real half = PlusRowProduct(0.5 * d_.M[tree_.diagonal(i)] * d_.step[i], tree_, i,
                                       d_.M.data(), d_.step.data());
      sum = Fma(half, d_.step[i], sum);
    }
    return 2 * sum;
  }

  /// Finds an α at which the cost is nearly flat, by Newton's method inside a bracket. An episode
  /// whose step promises less than the tolerance takes all of it, and leaves `unfinished`.
  Real SearchLine(Mask& unfinished) {
    const Real inertial = InertialCurvature();
    for (Block* block : d_.awake) {
      if (m_.elliptic) TraceSlip(*block);
    }
    const Derivatives first = Along(Real{});
    const Real decrement = inertial + first.curvature;  // Minus the whole slope at α = 0.
    const Real inertial_slope = -decrement - first.slope;
    unfinished &= decrement > m_.tolerance;

    Real alpha = All(1);
    Real low{};
    Real high = All(Range().high);
    Mask searching = unfinished;
    for (int trial = 0; trial < kMostTrials && Any(searching); ++trial) {
      const Derivatives constraints = Along(alpha);
      const Real slope = Fma(alpha, inertial, inertial_slope) + constraints.slope;
      searching &= Abs(slope) > kFlatEnough * decrement;
      low = Select(slope < 0, alpha, low);
      high = Select(slope < 0, high, alpha);
      const Real next = alpha - slope / (inertial + constraints.curvature);
      const Real inside = Select((next > low) & (next < high), next, 0.5 * (low + high));
      alpha = Select(searching, inside, alpha);
    }
    return alpha;
  }

  void Advance(Mask open, Real alpha) {
    // Measured from the far end, so that a whole step owes nothing to the warm start.
    const Real rest = 1 - alpha;
    const auto move = [&](Real& from, Real to) {
      from = Select(open, Fma(rest, from - to, to), from);
    };
    for (int i = 0; i < m_.nv; ++i) move(d_.qacc[i], d_.solution[i]);
    for (Row& row : d_.rows) move(row.y, row.next_y);
    for (Block* each : d_.awake) {
      Block& block = *each;
      for (int k = 0; k < block.dimension; ++k) move(block.y[k], block.next_y[k]);
    }
  }

  const Mechanism& m_;
  Data& d_;
  const Tree& tree_;
};

}  // namespace

void SolveConstraints(const Mechanism& m, Data& d) { Newton(m, d).Solve(); }

std::array<Real, 6> BlockForce(const Mechanism& m, const Block& block) {
  Wrench force{};
  WithCost(m, block,
           [&]<typename Cost> { Cost(block, block.y).Apply(block.y.data(), force.data()); });
  for (Real& entry : force) entry = -entry;
  return force;
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
