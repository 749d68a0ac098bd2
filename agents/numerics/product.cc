#include "rollmark/agents/numerics/product.h"

#include <immintrin.h>

#include "rollmark/agents/numerics/product_tiles.h"

namespace rollmark {
namespace {

struct Avx2 {
  using Register = __m256;
  static constexpr ptrdiff_t kLanes = 8;
  static constexpr int kHeight = 2;

  static __m256i FirstLanes(ptrdiff_t count) {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(static_cast<int>(count)),
                              _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
  }
  static Register Broadcast(float value) { return _mm256_set1_ps(value); }
  static Register Load(const float* from) { return _mm256_loadu_ps(from); }
  static Register Load(const float* from, __m256i mask) { return _mm256_maskload_ps(from, mask); }
  static void Store(float* to, Register x) { _mm256_storeu_ps(to, x); }
  static void Store(float* to, Register x, __m256i mask) { _mm256_maskstore_ps(to, mask, x); }
  static Register MultiplyAdd(Register a, Register b, Register c) {
    return _mm256_fmadd_ps(a, b, c);
  }
};

}  // namespace

void MultiplyWithAvx2(const Product& product) { MultiplyByTiles<Avx2>(product); }

void Multiply(const Product& product) {
  // Wide registers lower the clock for a while, which a single sample between two steps of physics
  // does not repay.
  const bool wide = product.columns > 1 && __builtin_cpu_supports("avx512f");
  wide ? MultiplyWithAvx512(product) : MultiplyWithAvx2(product);
}

}  // namespace rollmark
