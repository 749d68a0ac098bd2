// The numbers of the fields are those of onnx.proto.
#include "rollmark/leaderboards/export/onnx_graph.h"

#include <protozero/pbf_writer.hpp>

#include "rollmark/leaderboards/results/machine.h"

namespace rollmark {
namespace {

using Message = protozero::pbf_writer;

constexpr int kGraphNode = 1;
constexpr int kGraphName = 2;
constexpr int kGraphConstant = 5;
constexpr int kGraphInput = 11;
constexpr int kGraphOutput = 12;

/// A ValueInfoProto. Without columns, the tensor has one dimension.
void Declare(std::string& bytes, int field, const std::string& name, int type, Index columns) {
  Message graph(bytes);
  Message value(graph, field);
  value.add_string(1, name);
  Message kind(value, 2);
  Message tensor(kind, 1);
  tensor.add_int32(1, type);
  Message shape(tensor, 2);
  Message(shape, 1).add_string(2, "batch");
  if (columns > 0) Message(shape, 1).add_int64(1, columns);
}

}  // namespace

OnnxGraph::Tensor OnnxGraph::Input(const std::string& name, Index columns) {
  Declare(graph_, kGraphInput, name, kFloat, columns);
  return name;
}

OnnxGraph::Tensor OnnxGraph::WholeInput(const std::string& name) {
  Declare(graph_, kGraphInput, name, kWhole, 0);
  return name;
}

OnnxGraph::Tensor OnnxGraph::AddConstant(int type, const std::vector<int64_t>& shape,
                                         const void* data, size_t bytes) {
  Tensor name = NewName();
  Message graph(graph_);
  Message tensor(graph, kGraphConstant);
  for (const int64_t size : shape) tensor.add_int64(1, size);
  tensor.add_int32(2, type);
  tensor.add_string(8, name);
  tensor.add_bytes(9, static_cast<const char*>(data), bytes);
  return name;
}

OnnxGraph::Tensor OnnxGraph::Floats(const Matrix& values, const std::vector<int64_t>& shape) {
  const Eigen::MatrixXf floats = values.cast<float>();
  return AddConstant(kFloat, shape, floats.data(), floats.size() * sizeof(float));
}

OnnxGraph::Tensor OnnxGraph::Wholes(const std::vector<int64_t>& values) {
  return AddConstant(kWhole, {std::ssize(values)}, values.data(), values.size() * sizeof(int64_t));
}

void OnnxGraph::AddNode(const char* op, const std::vector<Tensor>& inputs, const Tensor& output,
                        const char* attribute, int64_t value) {
  constexpr int kWholeAttribute = 2;
  Message graph(graph_);
  Message node(graph, kGraphNode);
  for (const Tensor& input : inputs) node.add_string(1, input);
  node.add_string(2, output);
  node.add_string(4, op);
  if (attribute == nullptr) return;
  Message setting(node, 5);
  setting.add_string(1, attribute);
  setting.add_int64(3, value);
  setting.add_int32(20, kWholeAttribute);
}

OnnxGraph::Tensor OnnxGraph::Apply(const char* op, const std::vector<Tensor>& inputs,
                                   const char* attribute, int64_t value) {
  Tensor output = NewName();
  AddNode(op, inputs, output, attribute, value);
  return output;
}

std::string OnnxGraph::Model(const Tensor& result, const std::string& name, Index columns,
                             const std::string& description) {
  constexpr int kFileVersion = 7;
  constexpr int kOperatorSet = 13;
  AddNode("Identity", {result}, name, nullptr, 0);
  Declare(graph_, kGraphOutput, name, kFloat, columns);
  Message(graph_).add_string(kGraphName, "policy");
  std::string bytes;
  Message model(bytes);
  model.add_int64(1, kFileVersion);
  model.add_string(2, "rollmark");
  model.add_string(3, RollmarkVersion());
  model.add_string(6, description);
  model.add_message(7, graph_);
  Message(model, 8).add_int64(2, kOperatorSet);
  return bytes;
}

}  // namespace rollmark
