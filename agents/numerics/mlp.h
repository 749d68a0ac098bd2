// Small networks in single precision. A batch is a matrix with a column per sample.
#pragma once

#include <cstdint>
#include <vector>

#include "rollmark/framework/random.h"

namespace rollmark {

using VectorF = Eigen::VectorXf;
using MatrixF = Eigen::MatrixXf;

/// A multilayer perceptron whose last layer is linear.
class Mlp {
 public:
  enum class Activation : uint8_t {
    kTanh,
    kRelu,
    kNormalizedRelu,  ///< A layer first gets mean 0 and variance 1 over its units (Ba et al.,
                      ///< 2016).
  };

  static constexpr int kWidest = 2048;
  /// One sample, on the stack.
  using Sample = Eigen::Matrix<float, Eigen::Dynamic, 1, Eigen::ColMajor, kWidest>;

  /// A forward pass, with what Backward needs of it. The caller fills `input`.
  struct Tape {
    MatrixF input, output;
    std::vector<MatrixF> layers;  ///< A row per sample, so that products run along the batch.
    std::vector<MatrixF> deltas;  ///< The loss's gradient before each activation, likewise.
    std::vector<MatrixF> transposed_deltas;
    std::vector<MatrixF> normalized;  ///< Each hidden layer before its ReLU, likewise.
    std::vector<VectorF> stretches;   ///< What each sample was multiplied by there.
  };

  /// `sizes` runs from the input to the output. All parameters start at zero.
  Mlp(std::vector<int> sizes, Activation activation);

  /// Orthogonal weights of gain `hidden_gain`, and `output_gain` in the last layer; zero biases.
  void Initialize(Random& random, double hidden_gain, double output_gain);

  const std::vector<int>& sizes() const { return sizes_; }
  Activation activation() const { return activation_; }
  /// For each layer in turn, its weights column by column and then its biases.
  VectorF& parameters() { return parameters_; }
  const VectorF& parameters() const { return parameters_; }

  /// Replaces an input by its output, and allocates nothing.
  void Apply(Sample& values) const;

  /// Returns the outputs for `tape.input`.
  const MatrixF& Forward(Tape& tape) const;

  /// From the loss's gradient in the outputs, writes its gradient in the parameters and in the
  /// inputs, each unless it is null.
  void Backward(Tape& tape, const MatrixF& output_gradient, VectorF* gradient,
                MatrixF* input_gradient = nullptr) const;

 private:
  Eigen::Map<const MatrixF> Weights(size_t layer) const;
  Eigen::Map<const VectorF> Biases(size_t layer) const;
  void Activate(float* values, Index count) const;

  std::vector<int> sizes_;
  Activation activation_;
  std::vector<Index> offsets_;
  VectorF parameters_;
};

/// Adam (Kingma and Ba, 2015), with β₁ = 0.9 and β₂ = 0.999.
class Adam {
 public:
  explicit Adam(float epsilon = 1e-8F) : epsilon_(epsilon) {}

  /// Moves `parameters` against `gradient`.
  void Step(const VectorF& gradient, double rate, VectorF& parameters);

 private:
  float epsilon_;
  VectorF mean_, square_;
  double mean_bias_ = 1;
  double square_bias_ = 1;
};

}  // namespace rollmark
