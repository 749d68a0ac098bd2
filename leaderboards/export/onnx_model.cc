#include <numeric>

#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/export/onnx_graph.h"
#include "rollmark/leaderboards/export/writers.h"

namespace rollmark {
namespace {

using Tensor = OnnxGraph::Tensor;

class ModelWriter {
 public:
  ModelWriter(const Problem& problem, bool takes_state)
      : problem_(problem),
        input_(takes_state ? g_.Input("state", problem.space.visible_size())
                           : g_.Input("observation", problem.observation_size)) {}

  Tensor Network(const PortablePolicy::Network& network) {
    Tensor x = g_.Apply("Sub", {input_, g_.Row(network.mean)});
    x = g_.Apply("Mul", {x, g_.Row(network.scale)});
    x = g_.Apply("Clip", {x, g_.Number(-network.limit), g_.Number(network.limit)});
    if (network.timed) x = g_.Apply("Concat", {x, Time()}, "axis", 1);
    Index at = 0;
    for (size_t layer = 1; layer < network.sizes.size(); ++layer) {
      const Index in = network.sizes[layer - 1];
      const Index out = network.sizes[layer];
      x = g_.Apply("Gemm", {x, g_.Floats(network.parameters.segment(at, in * out), {in, out}),
                            g_.Row(network.parameters.segment(at + in * out, out))});
      at += (in + 1) * out;
      if (layer + 1 < network.sizes.size()) x = g_.Apply(network.relu ? "Relu" : "Tanh", {x});
    }
    if (network.squashed) x = g_.Apply("Tanh", {Columns(x, 0, problem_.control_size())});
    x = g_.Apply("Mul", {x, g_.Row(network.control_scale)});
    return g_.Apply("Add", {x, g_.Row(network.control_centre)});
  }

  Tensor Law(const PortablePolicy::Law& law) {
    const Index m = problem_.control_size();
    const Tensor z = law.origins.size() > 0 ? Deviation(law.origins) : input_;
    const Index n =
        law.origins.size() > 0 ? problem_.space.tangent_size() : problem_.observation_size;
    // Without feedback, gains of zero give the control a row per sample.
    const Tensor gains = AtStep(law.gains.size() > 0 ? law.gains : Matrix::Zero(m, n), {n, m});
    return g_.Apply("Add", {Times(z, gains), AtStep(law.controls, {m})});
  }

  std::string Model(const Tensor& control, std::vector<std::string> lines) {
    if (!step_.empty()) lines.insert(lines.end(), {"", "The further input `step` counts from 0."});
    const Tensor raised = g_.Apply("Max", {control, g_.Row(problem_.control_low)});
    return g_.Model(g_.Apply("Min", {raised, g_.Row(problem_.control_high)}), "control",
                    problem_.control_size(), Join(lines, "\n"));
  }

 private:
  /// The step, but at most `last`. Only a policy that needs it has that input.
  Tensor Step(Index last) {
    if (step_.empty()) step_ = g_.WholeInput("step");
    return g_.Apply("Min", {step_, g_.Wholes({last})});
  }

  Tensor Time() {
    Tensor t = g_.Apply("Cast", {Step(problem_.horizon - 1)}, "to", OnnxGraph::kFloat);
    t = g_.Apply("Mul",
                 {g_.Apply("Unsqueeze", {t, g_.Wholes({1})}), g_.Number(4.0 / problem_.horizon)});
    return g_.Apply("Sub", {t, g_.Number(2)});
  }

  /// For each sample, the block of this shape that belongs to its step.
  Tensor AtStep(const Matrix& blocks, std::vector<int64_t> shape) {
    const Index steps =
        blocks.size() / std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies());
    shape.insert(shape.begin(), steps);
    const Tensor all = g_.Floats(blocks, shape);
    return steps == 1 ? all : g_.Apply("Gather", {all, Step(steps - 1)});
  }

  Tensor Columns(const Tensor& x, Index first, Index end) {
    return g_.Apply("Slice", {x, g_.Wholes({first}), g_.Wholes({end}), g_.Wholes({1})});
  }

  /// Each row times a matrix of its own.
  Tensor Times(const Tensor& rows, const Tensor& matrices) {
    const Tensor axis = g_.Wholes({1});
    const Tensor product = g_.Apply("MatMul", {g_.Apply("Unsqueeze", {rows, axis}), matrices});
    return g_.Apply("Squeeze", {product, axis});
  }

  /// The rotation vector of the turn t = o* q is 2 atan(|v| / w) v / |v|, for t = (w, v).
  Tensor Rotation(Index at, const Matrix& origins) {
    Matrix conjugates(4, 4 * origins.cols());
    for (Index k = 0; k < origins.cols(); ++k) {
      const Eigen::Vector4d o = origins.col(k).segment<4>(at);
      conjugates.middleCols<4>(4 * k) = Eigen::Matrix4d{{o[0], o[1], o[2], o[3]},
                                                        {-o[1], o[0], o[3], -o[2]},
                                                        {-o[2], -o[3], o[0], o[1]},
                                                        {-o[3], o[2], -o[1], o[0]}};
    }
    const Tensor turn = Times(Columns(input_, at, at + 4), AtStep(conjugates, {4, 4}));
    const Tensor v = Columns(turn, 1, 4);
    const Tensor squared = g_.Apply("ReduceSum", {g_.Apply("Mul", {v, v}), g_.Wholes({1})});
    const Tensor sine = g_.Apply("Max", {g_.Apply("Sqrt", {squared}), g_.Number(1e-18)});
    const Tensor half = g_.Apply("Atan", {g_.Apply("Div", {sine, Columns(turn, 0, 1)})});
    return g_.Apply("Mul", {v, g_.Apply("Div", {g_.Apply("Add", {half, half}), sine})});
  }

  /// As StateSpace::Difference.
  Tensor Deviation(const Matrix& origins) {
    const StateSpace& space = problem_.space;
    const Tensor plain = g_.Apply("Sub", {input_, AtStep(origins, {origins.rows()})});
    std::vector<Tensor> parts;
    Index done = 0;
    for (const int at : space.layout().quaternions) {
      if (at > done) parts.push_back(Columns(plain, done, at));
      parts.push_back(Rotation(at, origins));
      done = at + 4;
    }
    parts.push_back(Columns(plain, done, origins.rows()));
    Tensor z = g_.Apply("Concat", parts, "axis", 1);
    if (space.layout().angles.empty()) return z;
    Vector turns = Vector::Zero(space.tangent_size());
    for (const int angle : space.layout().angles) turns[angle] = 2 * kPi;
    const Tensor count = g_.Apply("Round", {g_.Apply("Div", {z, g_.Number(2 * kPi)})});
    return g_.Apply("Sub", {z, g_.Apply("Mul", {count, g_.Row(turns)})});
  }

  const Problem& problem_;
  OnnxGraph g_;
  Tensor input_, step_;
};

}  // namespace

std::string OnnxModel(const Recalled& recalled, const PortablePolicy& policy) {
  if (policy.table || policy.filter) {
    throw InputError("ONNX is for networks and linear policies, and this one has {}. Use --c",
                     policy.table ? "a table" : "a Kalman filter");
  }
  ModelWriter writer(recalled.known, policy.takes_state());
  const Tensor control =
      policy.network ? writer.Network(*policy.network) : writer.Law(policy.law.value());
  return writer.Model(control, DescribePortable(recalled, policy));
}

}  // namespace rollmark
