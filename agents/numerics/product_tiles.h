// Product, for any width of register. `Simd` has the few instructions that it needs.
#pragma once

#include "rollmark/agents/numerics/product.h"

namespace rollmark {

/// Computes `kHeight` registers by `kWidth` columns of C from (row, column) on, and keeps all their
/// sums in registers. A ragged tile may end inside its last register.
template <typename Simd, int kHeight, int kWidth, bool kRagged>
void MultiplyTile(const Product& p, ptrdiff_t row, ptrdiff_t column) {
  const auto mask = Simd::FirstLanes(p.rows - row);
  // NOLINTBEGIN(modernize-avoid-c-arrays): a template's argument would lose the alignment.
  typename Simd::Register sums[kWidth][kHeight] = {};
  typename Simd::Register left[kHeight];
  // NOLINTEND(modernize-avoid-c-arrays)
  const float* a = p.a + row;
  const float* b = p.b + column * p.b_column_step;
  for (ptrdiff_t k = 0; k < p.inner; ++k, a += p.rows, b += p.b_row_step) {
#pragma GCC unroll 4
    for (int i = 0; i < kHeight; ++i) {
      left[i] = kRagged ? Simd::Load(a, mask) : Simd::Load(a + i * Simd::kLanes);
    }
#pragma GCC unroll 6
    for (int j = 0; j < kWidth; ++j) {
      const auto right = Simd::Broadcast(b[j * p.b_column_step]);
#pragma GCC unroll 4
      for (int i = 0; i < kHeight; ++i) sums[j][i] = Simd::MultiplyAdd(left[i], right, sums[j][i]);
    }
  }
#pragma GCC unroll 6
  for (int j = 0; j < kWidth; ++j) {
    const auto offset = Simd::Broadcast(p.offsets == nullptr ? 0 : p.offsets[column + j]);
    float* c = p.c + (column + j) * p.rows + row;
#pragma GCC unroll 4
    for (int i = 0; i < kHeight; ++i) {
      kRagged ? Simd::Store(c, sums[j][i] + offset, mask)
              : Simd::Store(c + i * Simd::kLanes, sums[j][i] + offset);
    }
  }
}

template <typename Simd, int kHeight, bool kRagged>
void MultiplyBand(const Product& p, ptrdiff_t row) {
  ptrdiff_t j = 0;
  for (; j + 6 <= p.columns; j += 6) MultiplyTile<Simd, kHeight, 6, kRagged>(p, row, j);
  for (; j + 2 <= p.columns; j += 2) MultiplyTile<Simd, kHeight, 2, kRagged>(p, row, j);
  if (j < p.columns) MultiplyTile<Simd, kHeight, 1, kRagged>(p, row, j);
}

template <typename Simd>
void MultiplyByTiles(const Product& p) {
  constexpr ptrdiff_t kBand = Simd::kHeight * Simd::kLanes;
  ptrdiff_t row = 0;
  for (; row + kBand <= p.rows; row += kBand) MultiplyBand<Simd, Simd::kHeight, false>(p, row);
  for (; row < p.rows; row += Simd::kLanes) MultiplyBand<Simd, 1, true>(p, row);
}

}  // namespace rollmark
