// Products and Gaussian elimination, for matrices with the sparsity of a Tree.
#pragma once

#include <type_traits>
#include <utility>

#include "rollmark/envs/simd/stages/real.h"
#include "rollmark/envs/simd/tree.h"

namespace rollmark::simd::ROLLMARK_STAGES {

/// Calls `work(count)`. A small count comes as a constant, so that loops up to it are unrolled:
/// they are too short for the processor to predict their ends.
template <typename Work>
[[gnu::always_inline]] inline void WithCount(int count, const Work& work) {
  constexpr int kMostUnrolled = 15;
  const bool small = [&]<int... kCounts>(std::integer_sequence<int, kCounts...>) {
    return ((count == kCounts && (work(std::integral_constant<int, kCounts>()), true)) || ...);
  }(std::make_integer_sequence<int, kMostUnrolled + 1>());
  if (!small) work(count);
}

/// sum + Σ A_ij x_j over the ancestors j of i.
inline Real PlusRowProduct(Real sum, const Tree& tree, int i, const Real* A, const Real* x) {
  const Real* row = A + tree.start(i);
  const int* columns = tree.columns(i);
  WithCount(tree.depth(i), [&](auto depth) {
    for (int p = 0; p < depth; ++p) sum = Fma(row[p], x[columns[p]], sum);
  });
  return sum;
}

/// out = A x, for a symmetric A.
[[gnu::flatten]] inline void Multiply(const Tree& tree, const Real* A, const Real* x, Real* out) {
  for (int i = 0; i < tree.dofs(); ++i) {
    out[i] = PlusRowProduct(A[tree.diagonal(i)] * x[i], tree, i, A, x);
    const Real* row = A + tree.start(i);
    const int* columns = tree.columns(i);
    for (int p = 0, depth = tree.depth(i); p < depth; ++p) {
      out[columns[p]] = Fma(row[p], x[i], out[columns[p]]);
    }
  }
}

/// The second half of an elimination, from the roots outward. The rows have been divided by minus
/// their pivots.
[[gnu::flatten]] inline void SubstituteBack(const Tree& tree, const Real* A, Real* x) {
  for (int i = 0; i < tree.dofs(); ++i) x[i] = PlusRowProduct(x[i], tree, i, A, x);
}

/// Replaces x by A⁻¹ x, for a symmetric A, of which only the pivots are left.
[[gnu::flatten]] inline void SolveSymmetric(const Tree& tree, Real* A, Real* x) {
  for (int k = tree.dofs() - 1; k >= 0; --k) {
    Real* row = A + tree.start(k);
    const int* columns = tree.columns(k);
    WithCount(tree.depth(k), [&](auto depth) {
      const Real inverse = -1 / row[depth];
      const Real known = x[k];
#pragma GCC unroll 16
      for (int p = depth - 1; p >= 0; --p) {
        const Real factor = row[p] * inverse;
        Real* target = A + tree.start(columns[p]);
#pragma GCC unroll 16
        for (int q = p; q >= 0; --q) target[q] = Fma(factor, row[q], target[q]);
        x[columns[p]] = Fma(factor, known, x[columns[p]]);
        row[p] = factor;
      }
      x[k] = -known * inverse;
    });
  }
  SubstituteBack(tree, A, x);
}

/// The same for any A. `upper` holds the transpose of its upper triangle, in the same places.
inline void SolveGeneral(const Tree& tree, Real* lower, Real* upper, Real* x) {
  for (int k = tree.dofs() - 1; k >= 0; --k) {
    Real* row = lower + tree.start(k);
    const Real* column = upper + tree.start(k);
    const int* columns = tree.columns(k);
    const int depth = tree.depth(k);
    const Real inverse = 1 / row[depth];
    x[k] *= inverse;
    for (int p = 0; p < depth; ++p) {
      row[p] *= -inverse;
      const int start = tree.start(columns[p]);
      for (int q = 0; q <= p; ++q) lower[start + q] = Fma(column[p], row[q], lower[start + q]);
      for (int q = 0; q < p; ++q) upper[start + q] = Fma(column[q], row[p], upper[start + q]);
      x[columns[p]] = Fma(-column[p], x[k], x[columns[p]]);
    }
  }
  SubstituteBack(tree, lower, x);
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
