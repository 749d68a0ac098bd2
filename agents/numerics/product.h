// The matrix product of the networks. Each entry is one chain of fused multiply-adds in the order
// of the inner index, so AVX2 and AVX-512 give the same bits, and the wider can be used where it
// is. Eigen's product cannot promise that, and packs its operands, which small ones do not repay.
#pragma once

#include <cstddef>

namespace rollmark {

/// C = A B, plus `offsets[j]` throughout column j. A and C are stored column by column.
struct Product {
  ptrdiff_t rows, inner, columns;
  const float* a;
  const float* b;
  ptrdiff_t b_row_step, b_column_step;  ///< B(k, j) is b[k * b_row_step + j * b_column_step].
  const float* offsets;                 ///< May be null.
  float* c;
};

/// Takes the faster of the two below that the processor has.
void Multiply(const Product& product);

void MultiplyWithAvx2(const Product& product);
void MultiplyWithAvx512(const Product& product);

}  // namespace rollmark
