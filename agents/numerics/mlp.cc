#include "rollmark/agents/numerics/mlp.h"

#include <sleef.h>

#include <algorithm>
#include <utility>

#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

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
  if (activation_ == Activation::kRelu) {
    Eigen::Map<VectorF> all(values, count);
    all = all.cwiseMax(0);
    return;
  }
  Index i = 0;
  for (; i + 8 <= count; i += 8) {
    _mm256_storeu_ps(values + i, Sleef_cinz_tanhf8_u35avx(_mm256_loadu_ps(values + i)));
  }
  for (; i < count; ++i) values[i] = Sleef_cinz_tanhf1_u35purec(values[i]);
}

void Mlp::Apply(Sample& values) const {
  Sample next;
  for (size_t layer = 0; layer < offsets_.size(); ++layer) {
    next = Biases(layer);
    next.noalias() += Weights(layer) * values;
    values = next;
    if (layer + 1 < offsets_.size()) Activate(values.data(), values.size());
  }
}

const MatrixF& Mlp::Forward(Tape& tape) const {
  tape.layers.resize(sizes_.size());
  for (size_t layer = 0; layer < offsets_.size(); ++layer) {
    MatrixF& out = tape.layers[layer + 1];
    out.resize(sizes_[layer + 1], tape.layers[0].cols());
    out.colwise() = Biases(layer);
    out.noalias() += Weights(layer) * tape.layers[layer];
    if (layer + 1 < offsets_.size()) Activate(out.data(), out.size());
  }
  return tape.layers.back();
}

void Mlp::Backward(Tape& tape, const MatrixF& output_gradient, VectorF* gradient,
                   MatrixF* input_gradient) const {
  if (gradient != nullptr) gradient->resize(parameters_.size());
  tape.delta = output_gradient;
  for (size_t layer = offsets_.size(); layer-- > 0;) {
    const MatrixF& in = tape.layers[layer];
    if (gradient != nullptr) {
      Eigen::Map<MatrixF> both(gradient->data() + offsets_[layer], tape.delta.rows(),
                               in.rows() + 1);
      both.leftCols(in.rows()).noalias() = tape.delta * in.transpose();
      auto biases = both.col(in.rows());
      biases.setZero();
      for (Index i = 0; i < in.cols(); ++i) biases += tape.delta.col(i);
    }
    if (layer == 0) break;
    tape.scratch.noalias() = Weights(layer).transpose() * tape.delta;
    if (activation_ == Activation::kTanh) {
      tape.scratch.array() *= 1 - in.array().square();
    } else {  // 1 where the unit is on, in a form that vectorises.
      tape.scratch.array() *= (in.array() * 1e30F).min(1);
    }
    tape.delta.swap(tape.scratch);
  }
  if (input_gradient != nullptr) input_gradient->noalias() = Weights(0).transpose() * tape.delta;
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
