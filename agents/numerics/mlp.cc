#include "rollmark/agents/numerics/mlp.h"

#include <immintrin.h>

#include <algorithm>
#include <array>
#include <utility>

#include "rollmark/agents/numerics/product.h"
#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

constexpr float kLeastVariance = 1e-5F;

/// Gram-Schmidt on Gaussian columns, or rows if there are fewer of those.
Matrix Orthogonal(Index rows, Index columns, Random& random) {
  Matrix tall = random.Normal(std::max(rows, columns), std::min(rows, columns));
  for (Index j = 0; j < tall.cols(); ++j) {
    for (Index i = 0; i < j; ++i) tall.col(j) -= tall.col(i).dot(tall.col(j)) * tall.col(i);
    tall.col(j).normalize();
  }
  if (rows < columns) tall.transposeInPlace();
  return tall;
}

/// Lambert's continued fraction tanh x = x / (1 + x²/(3 + x²/(5 + ... x²/25))), multiplied out into
/// x above(x²) / below(x²). It holds to single precision up to |x| = 9, where tanh rounds to 1.
struct TanhFraction {
  std::array<double, 7> above = {1};
  std::array<double, 7> below = {25};

  constexpr TanhFraction() {
    for (int odd = 23; odd > 0; odd -= 2) {
      const auto inner = std::exchange(above, below);
      for (size_t i = 0; i < below.size(); ++i) {
        below[i] = odd * below[i] + (i > 0 ? inner[i - 1] : 0);
      }
    }
  }
};

__m256 Tanh(__m256 x) {
  static constexpr TanhFraction kFraction;
  x = _mm256_max_ps(_mm256_set1_ps(-9), _mm256_min_ps(_mm256_set1_ps(9), x));
  const auto polynomial = [square = x * x](const std::array<double, 7>& c) {
    __m256 sum = _mm256_set1_ps(static_cast<float>(c[6]));
#pragma GCC unroll 6
    for (int i = 5; i >= 0; --i) {
      sum = _mm256_fmadd_ps(sum, square, _mm256_set1_ps(static_cast<float>(c[i])));
    }
    return sum;
  };
  return x * polynomial(kFraction.above) / polynomial(kFraction.below);
}

/// Writes A B, or A Bᵀ, plus an offset per column.
template <bool kTransposed, typename Left, typename Right>
// NOLINTNEXTLINE(readability-non-const-parameter): the product is written through `c`.
void MultiplyInto(float* c, const Left& a, const Right& b, const float* offsets = nullptr) {
  Multiply({.rows = a.rows(),
            .inner = a.cols(),
            .columns = kTransposed ? b.rows() : b.cols(),
            .a = a.data(),
            .b = b.data(),
            .b_row_step = kTransposed ? b.rows() : 1,
            .b_column_step = kTransposed ? 1 : b.rows(),
            .offsets = offsets,
            .c = c});
}

/// Eigen's own transposition goes entry by entry, unless it is in place.
void Transpose(const MatrixF& from, MatrixF& to) {
  to.resize(from.cols(), from.rows());
  const Index rows = from.rows() / 4 * 4;
  const Index columns = from.cols() / 4 * 4;
  for (Index i = 0; i < rows; i += 4) {
    for (Index j = 0; j < columns; j += 4) {
      __m128 a = _mm_loadu_ps(&from(i, j));
      __m128 b = _mm_loadu_ps(&from(i, j + 1));
      __m128 c = _mm_loadu_ps(&from(i, j + 2));
      __m128 d = _mm_loadu_ps(&from(i, j + 3));
      _MM_TRANSPOSE4_PS(a, b, c, d);
      _mm_storeu_ps(&to(j, i), a);
      _mm_storeu_ps(&to(j, i + 1), b);
      _mm_storeu_ps(&to(j, i + 2), c);
      _mm_storeu_ps(&to(j, i + 3), d);
    }
  }
  to.rightCols(from.rows() - rows) = from.bottomRows(from.rows() - rows).transpose();
  to.bottomRows(from.cols() - columns) = from.rightCols(from.cols() - columns).transpose();
}

/// Each row z becomes (z - mean z) / deviation z. `stretch` gets the inverse deviations.
void NormalizeRows(MatrixF& z, VectorF& stretch) {
  const float share = 1.0F / static_cast<float>(z.cols());
  VectorF mean = VectorF::Zero(z.rows());
  for (const auto& unit : z.colwise()) mean += unit;
  mean *= share;
  stretch.setZero(z.rows());
  for (auto unit : z.colwise()) {
    unit -= mean;
    stretch += unit.cwiseAbs2();
  }
  stretch = (share * stretch.array() + kLeastVariance).sqrt().inverse();
  for (auto unit : z.colwise()) unit.array() *= stretch.array();
}

/// Carries a gradient δ in such rows n back: (δ - mean δ - n mean(δ n)) / deviation.
void BackThroughNormalization(const MatrixF& n, const VectorF& stretch, MatrixF& delta) {
  const float share = 1.0F / static_cast<float>(n.cols());
  VectorF mean = VectorF::Zero(n.rows());
  VectorF along = mean;
  for (Index j = 0; j < n.cols(); ++j) {
    mean += delta.col(j);
    along += delta.col(j).cwiseProduct(n.col(j));
  }
  mean *= share;
  along *= share;
  for (Index j = 0; j < n.cols(); ++j)
    delta.col(j) = (delta.col(j) - mean - n.col(j).cwiseProduct(along)).cwiseProduct(stretch);
}

}  // namespace

Mlp::Mlp(std::vector<int> sizes, Activation activation)
    : sizes_(std::move(sizes)), activation_(activation) {
  Require(sizes_.size() >= 2, "a network has an input and an output");
  for (const int size : sizes_)
    Require(size > 0 && size <= kWidest, "a layer has from 1 to 2048 units");
  Index count = 0;
  for (size_t layer = 0; layer + 1 < sizes_.size(); ++layer) {
    offsets_.push_back(count);
    count += Index{sizes_[layer + 1]} * (sizes_[layer] + 1);
  }
  parameters_.setZero(count);
}

void Mlp::Initialize(Random& random, double hidden_gain, double output_gain) {
  parameters_.setZero();
  for (size_t layer = 0; layer < offsets_.size(); ++layer) {
    const double gain = layer + 1 < offsets_.size() ? hidden_gain : output_gain;
    const MatrixF weights =
        (gain * Orthogonal(sizes_[layer + 1], sizes_[layer], random)).cast<float>();
    parameters_.segment(offsets_[layer], weights.size()) = weights.reshaped();
  }
}

Eigen::Map<const MatrixF> Mlp::Weights(size_t layer) const {
  return {parameters_.data() + offsets_[layer], sizes_[layer + 1], sizes_[layer]};
}

Eigen::Map<const VectorF> Mlp::Biases(size_t layer) const {
  return {Weights(layer).data() + Weights(layer).size(), sizes_[layer + 1]};
}

void Mlp::Activate(float* values, Index count) const {
  if (activation_ != Activation::kTanh) {
    Eigen::Map<VectorF> all(values, count);
    all = all.cwiseMax(0);
    return;
  }
  Index i = 0;
  for (; i + 8 <= count; i += 8) _mm256_storeu_ps(values + i, Tanh(_mm256_loadu_ps(values + i)));
  for (; i < count; ++i) values[i] = Tanh(_mm256_set1_ps(values[i]))[0];
}

void Mlp::Apply(Sample& values) const {
  Sample next;
  for (size_t layer = 0; layer < offsets_.size(); ++layer) {
    next.resize(sizes_[layer + 1]);
    MultiplyInto<false>(next.data(), Weights(layer), values);
    values = next + Biases(layer);
    if (layer + 1 == offsets_.size()) return;
    if (activation_ == Activation::kNormalizedRelu) {
      values.array() -= values.mean();
      values /=
          std::sqrt(values.squaredNorm() / static_cast<float>(values.size()) + kLeastVariance);
    }
    Activate(values.data(), values.size());
  }
}

const MatrixF& Mlp::Forward(Tape& tape) const {
  tape.layers.resize(sizes_.size());
  Transpose(tape.input, tape.layers[0]);
  for (size_t layer = 0; layer < offsets_.size(); ++layer) {
    MatrixF& out = tape.layers[layer + 1];
    out.resize(tape.input.cols(), sizes_[layer + 1]);
    MultiplyInto<true>(out.data(), tape.layers[layer], Weights(layer), Biases(layer).data());
    if (layer + 1 == offsets_.size()) break;
    if (activation_ == Activation::kNormalizedRelu) {
      tape.normalized.resize(offsets_.size());
      tape.stretches.resize(offsets_.size());
      MatrixF& normalized = tape.normalized[layer + 1];
      normalized.swap(out);
      NormalizeRows(normalized, tape.stretches[layer + 1]);
      out = normalized.cwiseMax(0);
    } else {
      Activate(out.data(), out.size());
    }
  }
  Transpose(tape.layers.back(), tape.output);
  return tape.output;
}

void Mlp::Backward(Tape& tape, const MatrixF& output_gradient, VectorF* gradient,
                   MatrixF* input_gradient) const {
  if (gradient != nullptr) gradient->resize(parameters_.size());
  tape.deltas.resize(sizes_.size());
  tape.transposed_deltas.resize(offsets_.size());
  Transpose(output_gradient, tape.deltas.back());
  for (size_t layer = offsets_.size(); layer-- > 0;) {
    const MatrixF& in = tape.layers[layer];
    const MatrixF& delta = tape.deltas[layer + 1];
    if (gradient != nullptr) {
      MatrixF& by_sample = tape.transposed_deltas[layer];
      Transpose(delta, by_sample);
      float* weights = gradient->data() + offsets_[layer];
      MultiplyInto<false>(weights, by_sample, in);
      Eigen::Map<VectorF> biases(weights + Weights(layer).size(), delta.cols());
      biases.setZero();
      for (Index i = 0; i < in.rows(); ++i) biases += by_sample.col(i);
    }
    if (layer == 0 && input_gradient == nullptr) return;
    MatrixF& earlier = tape.deltas[layer];
    earlier.resizeLike(in);
    MultiplyInto<false>(earlier.data(), delta, Weights(layer));
    if (layer == 0) {
      Transpose(earlier, *input_gradient);
    } else if (activation_ == Activation::kTanh) {
      earlier.array() *= 1 - in.array().square();
    } else {  // 1 where the unit is on, in a form that vectorises.
      earlier.array() *= (in.array() * 1e30F).min(1);
      if (activation_ == Activation::kNormalizedRelu)
        BackThroughNormalization(tape.normalized[layer], tape.stretches[layer], earlier);
    }
  }
}

void Adam::Step(const VectorF& gradient, double rate, VectorF& parameters) {
  if (mean_.size() == 0) mean_ = square_ = VectorF::Zero(parameters.size());
  mean_bias_ *= 0.9;
  square_bias_ *= 0.999;
  // The tiny terms keep the moments of a unit that is off out of the slow subnormal numbers.
  mean_.array() = 0.9F * mean_.array() + 0.1F * gradient.array() + 1e-25F;
  square_.array() = 0.999F * square_.array() + 0.001F * gradient.array().square() + 1e-30F;
  const auto step = static_cast<float>(rate / (1 - mean_bias_));
  const auto unbias = static_cast<float>(1 / (1 - square_bias_));
  parameters.array() -= step * mean_.array() / ((unbias * square_.array()).sqrt() + epsilon_);
}

}  // namespace rollmark
