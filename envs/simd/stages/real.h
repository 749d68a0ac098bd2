// A number of the simulation, for all episodes of a pack side by side.
//
// An episode's bits must not depend on its neighbours, nor on the width. So every multiply-add is
// fused by hand or not at all, sums keep one order, and what is skipped because no episode needs it
// would have added an exact zero to each.
#pragma once

#include <immintrin.h>
#include <sleef.h>

#include <array>
#include <numbers>

#include "rollmark/envs/simd/stepper.h"

#ifdef __AVX512F__
#define ROLLMARK_STAGES avx512
#else
#define ROLLMARK_STAGES avx2
#endif

namespace rollmark::simd::ROLLMARK_STAGES {

#ifdef __AVX512F__
inline constexpr int kWidth = kAvx512Width;
#else
inline constexpr int kWidth = kAvx2Width;
#endif

using Real = double __attribute__((vector_size(sizeof(double) * kWidth)));
using Mask = decltype(Real{} < Real{1});  ///< All ones where a comparison holds.

#ifdef __AVX512F__
inline Real All(double x) { return _mm512_set1_pd(x); }
inline Real Fma(Real a, Real b, Real c) { return _mm512_fmadd_pd(a, b, c); }
// The forms without a mask make g++ 12 warn of its own headers.
inline Real Sqrt(Real x) { return _mm512_maskz_sqrt_pd(0xFF, x); }
inline Real Min(Real a, Real b) { return _mm512_maskz_min_pd(0xFF, a, b); }
inline Real Max(Real a, Real b) { return _mm512_maskz_max_pd(0xFF, a, b); }
inline bool Any(Mask mask) { return _mm512_movepi64_mask(__m512i(mask)) != 0; }
inline Real Select(Mask mask, Real yes, Real no) { return mask ? yes : no; }
#else
inline Real All(double x) { return _mm256_set1_pd(x); }
inline Real Fma(Real a, Real b, Real c) { return _mm256_fmadd_pd(a, b, c); }
inline Real Sqrt(Real x) { return _mm256_sqrt_pd(x); }
inline Real Min(Real a, Real b) { return _mm256_min_pd(a, b); }
inline Real Max(Real a, Real b) { return _mm256_max_pd(a, b); }
inline bool Any(Mask mask) { return _mm256_movemask_pd(Real(mask)) != 0; }
inline Real Select(Mask mask, Real yes, Real no) { return _mm256_blendv_pd(no, yes, Real(mask)); }
#endif

inline Real Fma(double a, Real b, Real c) { return Fma(All(a), b, c); }
/// x where the mask holds, and zero elsewhere.
inline Real Only(Mask mask, Real x) { return Real(mask & Mask(x)); }
inline Real Abs(Real x) { return Real(~Mask(All(-0.0)) & Mask(x)); }
inline Real Clamp(Real x, double low, double high) { return Min(All(high), Max(All(low), x)); }
inline Real Clamp(Real x, const Range& range) { return Clamp(x, range.low, range.high); }

struct SineAndCosine {
  Real sin, cos;
};

/// x = k π/2 + r with |r| ≤ π/4, where Taylor's series up to r¹⁷ is exact to rounding.
inline SineAndCosine SinCos(Real x) {
  constexpr double kHalfPi = std::numbers::pi / 2;
  constexpr double kRestOfHalfPi = 6.123233995736766e-17;
  constexpr double kRounder =
      0x1.8p52;  // Adding it rounds, and leaves the integer in the low bits.
  constexpr auto kInverseFactorials = [] {
    std::array<double, 18> inverses{};
    double factorial = 1;
    for (int n = 0; n < 18; factorial *= ++n) inverses[n] = 1 / factorial;
    return inverses;
  }();

  const Real rounded = Fma(1 / kHalfPi, x, All(kRounder));
  const Real k = rounded - kRounder;
  const Real r = Fma(-kRestOfHalfPi, k, Fma(-kHalfPi, k, x));
  const Real z = -r * r;
  Real sine = All(kInverseFactorials[17]);
  Real cosine = All(kInverseFactorials[16]);
  for (int n = 14; n >= 0; n -= 2) {
    sine = Fma(sine, z, All(kInverseFactorials[n + 1]));
    cosine = Fma(cosine, z, All(kInverseFactorials[n]));
  }
  sine *= r;

  const Mask quadrant = Mask(rounded);
  const Mask odd = (quadrant & 1) != 0;
  const auto negated = [](Mask mask, Real value) {
    return Real(Mask(value) ^ Mask(Only(mask, All(-0.0))));
  };
  return {.sin = negated((quadrant & 2) != 0, Select(odd, cosine, sine)),
          .cos = negated(((quadrant + 1) & 2) != 0, Select(odd, sine, cosine))};
}

// Only rare features need these two, so they go episode by episode.

inline Real Atan2(Real y, Real x) {
  for (int i = 0; i < kWidth; ++i) y[i] = Sleef_cinz_atan2d1_u10purec(y[i], x[i]);
  return y;
}

inline Real Pow(Real base, double exponent) {
  if (exponent == 2) return base * base;
  if (exponent == 1) return base;
  for (int i = 0; i < kWidth; ++i) base[i] = Sleef_cinz_powd1_u10purec(base[i], exponent);
  return base;
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
