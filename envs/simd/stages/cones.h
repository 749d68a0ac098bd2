// A contact's cost as a function of its rows' y = J qacc - aref ("Friction cones" in MuJoCo's
// manual). Each such cost is homogeneous of degree two, so its Hessian W says all: the gradient is
// W y. An object of these classes is W at one y.
#pragma once

#include "rollmark/envs/simd/stages/data.h"

namespace rollmark::simd::ROLLMARK_STAGES {

/// The first entries count, as many as the contact has rows.
using Wrench = std::array<Real, 6>;

/// D/2 min(0, y)²
class Frictionless {
 public:
  static constexpr int kRows = 1;

  Frictionless(const Block& block, const Wrench& y) : weight_(Only(y[0] < 0, block.D)) {}

  void Apply(const Real* v, Real* out) const { out[0] = weight_ * v[0]; }

  /// Whether the cost is anything but one quadratic on the way from y to next_y.
  static Mask Bends(const Block& block) { return (block.y[0] < 0) ^ (block.next_y[0] < 0); }

 private:
  Real weight_;
};

/// The same cost on each edge y₀ ± y_k of a pyramid.
template <int kDimension>
class Pyramid {
 public:
  static constexpr int kRows = kDimension;

  Pyramid(const Block& block, const Wrench& y) {
    for (int k = 1; k < kRows; ++k) {
      const Real plus = Only(y[0] < -y[k], block.D);
      const Real minus = Only(y[0] < y[k], block.D);
      diagonal_[k] = plus + minus;
      border_[k] = plus - minus;
      diagonal_[0] = k == 1 ? diagonal_[k] : diagonal_[0] + diagonal_[k];
    }
  }

  void Apply(const Real* v, Real* out) const {
    out[0] = diagonal_[0] * v[0];
    for (int k = 1; k < kRows; ++k) {
      out[0] = Fma(border_[k], v[k], out[0]);
      out[k] = Fma(border_[k], v[0], diagonal_[k] * v[k]);
    }
  }

  static Mask Bends(const Block& block) {
    const Wrench& a = block.y;
    const Wrench& b = block.next_y;
    Mask bends{};
    for (int k = 1; k < kRows; ++k) {
      bends |= ((a[0] < -a[k]) ^ (b[0] < -b[k])) | ((a[0] < a[k]) ^ (b[0] < b[k]));
    }
    return bends;
  }

 private:
  std::array<Real, kRows> diagonal_, border_;
};

inline Mask Sticks(Real mu, Real n, Real squared) { return squared <= -mu * mu * n * Abs(n); }
inline Mask Opens(Real mu, Real n, Real squared) { return mu * mu * squared <= n * Abs(n); }

/// With y = (n, z), an elliptic cone costs D/2 times the squared distance to the cone n ≥ μ |z|.
/// That is zero inside it, where the contact opens; D/2 |y|² in the opposite cone, where it sticks;
/// and D/2 (n - μ |z|)² / (1 + μ²) between the two, where it slips. In each case
///   W = [nn, nz zᵀ; nz z, isotropic 1 + zz z zᵀ].
struct ConeHessian {
  /// `squared` is |z|².
  ConeHessian(const Block& block, Real n, Real squared) {
    const Real mu = block.mu;
    const Mask sticks = Sticks(mu, n, squared);
    const Mask slips = ~sticks & ~Opens(mu, n, squared);
    const Real inverse = Only(slips, 1 / Sqrt(squared));
    const Real weight = Only(slips, block.D * block.slipping_share);
    nz = -mu * weight * inverse;
    zz = -nz * n * (inverse * inverse);
    nn = Select(sticks, block.D, weight);
    isotropic = Select(sticks, block.D, Fma(nz, n, mu * mu * weight));
  }

  Real nn, nz, zz, isotropic;
};

template <int kDimension>
class Cone {
 public:
  static constexpr int kRows = kDimension;

  Cone(const Block& block, const Wrench& y) : y_(y), W_(block, y[0], SquaredSlip(y)) {}

  void Apply(const Real* v, Real* out) const {
    Real along = y_[1] * v[1];
    for (int k = 2; k < kRows; ++k) along = Fma(y_[k], v[k], along);
    const Real factor = Fma(W_.zz, along, W_.nz * v[0]);
    out[0] = Fma(W_.nz, along, W_.nn * v[0]);
    for (int k = 1; k < kRows; ++k) out[k] = Fma(factor, y_[k], W_.isotropic * v[k]);
  }

  static Mask Bends(const Block& block) {
    const Real n = block.y[0];
    const Real next_n = block.next_y[0];
    const Real squared = SquaredSlip(block.y);
    const Real next_squared = SquaredSlip(block.next_y);
    return ~(Sticks(block.mu, n, squared) & Sticks(block.mu, next_n, next_squared)) &
           ~(Opens(block.mu, n, squared) & Opens(block.mu, next_n, next_squared));
  }

 private:
  static Real SquaredSlip(const Wrench& y) {
    Real sum = y[1] * y[1];
    for (int k = 2; k < kRows; ++k) sum = Fma(y[k], y[k], sum);
    return sum;
  }

  const Wrench& y_;
  ConeHessian W_;
};

// A line search asks for many points y + α (next_y - y), and needs less than W at each.

/// The first and second derivative of a cost in α.
struct Derivatives {
  Real slope{}, curvature{};
};

/// For a pyramid, or a contact without friction.
inline void AddEdgesAlong(const Block& block, Real alpha, Derivatives& sum) {
  const auto add_edge = [&](Real from, Real to) {
    const Real y = Fma(alpha, to - from, from);
    const Real weighted = Only(y < 0, block.D * (to - from));
    sum = {Fma(weighted, y, sum.slope), Fma(weighted, to - from, sum.curvature)};
  };
  if (block.dimension == 1) add_edge(block.y[0], block.next_y[0]);
  for (int k = 1; k < block.dimension; ++k) {
    add_edge(block.y[0] + block.y[k], block.next_y[0] + block.next_y[k]);
    add_edge(block.y[0] - block.y[k], block.next_y[0] - block.next_y[k]);
  }
}

inline void TraceSlip(Block& block) {
  std::array<Real, 3> sums{};
  for (int k = 1; k < block.dimension; ++k) {
    const Real z = block.y[k];
    const Real change = block.next_y[k] - z;
    sums = {Fma(z, z, sums[0]), Fma(z, change, sums[1]), Fma(change, change, sums[2])};
  }
  block.slip = sums;
}

/// For an elliptic cone, after TraceSlip.
inline void AddConeAlong(const Block& block, Real alpha, Derivatives& sum) {
  const auto& [zz, z_dz, dz_dz] = block.slip;
  const Real dn = block.next_y[0] - block.y[0];
  const Real n = Fma(alpha, dn, block.y[0]);
  const Real along = Fma(alpha, dz_dz, z_dz);
  const Real squared = Max(Fma(alpha, along + z_dz, zz), Real{});
  const ConeHessian W(block, n, squared);
  const Real normal = Fma(W.nz, along, W.nn * dn);
  const Real factor = Fma(W.zz, along, W.nz * dn);
  sum.slope += Fma(normal, n, Fma(factor, squared, W.isotropic * along));
  sum.curvature += Fma(normal, dn, Fma(factor, along, W.isotropic * dz_dz));
}

/// Calls `work.operator()<Cost>()` with the class of a block's cost.
template <typename Work>
void WithCost(const Mechanism& m, const Block& block, const Work& work) {
  const auto with_rows = [&]<int kRows> {
    m.elliptic ? work.template operator()<Cone<kRows>>()
               : work.template operator()<Pyramid<kRows>>();
  };
  if (block.dimension == 3) {
    with_rows.template operator()<3>();
  } else if (block.dimension == 6) {
    with_rows.template operator()<6>();
  } else if (block.dimension == 4) {
    with_rows.template operator()<4>();
  } else {
    work.template operator()<Frictionless>();
  }
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
