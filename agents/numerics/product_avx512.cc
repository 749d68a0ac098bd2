// The one file that is compiled for AVX-512. It must include no inline function that others share.
#include <immintrin.h>

#include "rollmark/agents/numerics/product_tiles.h"

namespace rollmark {
namespace {

struct Avx512 {
  using Register = __m512;
  static constexpr ptrdiff_t kLanes = 16;
  static constexpr int kHeight = 4;

  static __mmask16 FirstLanes(ptrdiff_t count) {
    return count >= kLanes ? 0xFFFF : (1U << count) - 1;
  }
  static Register Broadcast(float value) { return _mm512_set1_ps(value); }
  static Register Load(const float* from) { return _mm512_loadu_ps(from); }
  static Register Load(const float* from, __mmask16 mask) {
    return _mm512_maskz_loadu_ps(mask, from);
  }
  static void Store(float* to, Register x) { _mm512_storeu_ps(to, x); }
  static void Store(float* to, Register x, __mmask16 mask) { _mm512_mask_storeu_ps(to, mask, x); }
  static Register MultiplyAdd(Register a, Register b, Register c) {
    return _mm512_fmadd_ps(a, b, c);
  }
};

}  // namespace

void MultiplyWithAvx512(const Product& product) { MultiplyByTiles<Avx512>(product); }

}  // namespace rollmark
