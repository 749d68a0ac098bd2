// Builds an ONNX model of operator set 13. Its tensors have a row per sample.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "rollmark/framework/types.h"

namespace rollmark {

class OnnxGraph {
 public:
  /// The name of a tensor.
  using Tensor = std::string;

  /// Of 32-bit floats, with any number of rows.
  Tensor Input(const std::string& name, Index columns);
  /// A 64-bit integer per row.
  Tensor WholeInput(const std::string& name);

  /// `values`, column by column, fill a tensor of this shape row by row.
  Tensor Floats(const Matrix& values, const std::vector<int64_t>& shape);
  Tensor Row(const Vector& values) { return Floats(values, {values.size()}); }
  Tensor Number(double value) { return Floats(Vector::Constant(1, value), {}); }
  Tensor Wholes(const std::vector<int64_t>& values);

  /// Applies an operator, with one whole attribute if that has a name.
  Tensor Apply(const char* op, const std::vector<Tensor>& inputs, const char* attribute = nullptr,
               int64_t value = 0);

  /// The file's bytes.
  std::string Model(const Tensor& result, const std::string& name, Index columns,
                    const std::string& description);

  static constexpr int kFloat = 1;  ///< As ONNX numbers its types.
  static constexpr int kWhole = 7;

 private:
  Tensor NewName() { return "t" + std::to_string(tensors_++); }
  void AddNode(const char* op, const std::vector<Tensor>& inputs, const Tensor& output,
               const char* attribute, int64_t value);
  Tensor AddConstant(int type, const std::vector<int64_t>& shape, const void* data, size_t bytes);

  std::string graph_;  ///< A GraphProto, whose fields may come in any order.
  int tensors_ = 0;
};

}  // namespace rollmark
