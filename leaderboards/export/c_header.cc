// A header is a comment, the policy's numbers, the parts in c/ that it needs, and a function that
// calls them. In its code, $ stands for the header's name.
#include <algorithm>
#include <cctype>

#include "rollmark/leaderboards/export/header_parts.h"
#include "rollmark/leaderboards/export/writers.h"
#include "rollmark/tasks/diagnosis/coordinates.h"

namespace rollmark {
namespace {

std::string Identifier(std::string name) {
  const auto plain = [](unsigned char c) { return c < 128 && std::isalnum(c) != 0; };
  for (char& c : name) c = plain(c) ? c : '_';
  name.resize(std::min<size_t>(name.size(), 40));  // C99 tells names apart by 63 characters.
  const bool begins_well = !name.empty() && std::isalpha(static_cast<unsigned char>(name[0])) != 0;
  return begins_well ? name : "policy_" + name;
}

/// Nothing in it can end the comment, begin another, make a trigraph or join two lines.
std::string CommentLine(const std::string& text) {
  std::string line = text.empty() ? " *" : " * ";
  for (const char c : text) {
    const std::string pair = {line.back(), c};
    if (pair == "*/" || pair == "/*" || pair == "??") line += ' ';
    line += c;
  }
  const size_t last = line.find_last_not_of(' ');
  return line[last] == '\\' ? line + " .\n" : line + '\n';
}

std::string Literal(double value, std::string_view type) {
  if (type == "int") return fmt::format("{:.0f}", value);
  if (std::isinf(value)) return value > 0 ? "HUGE_VAL" : "-HUGE_VAL";
  return type == "float" ? fmt::format("{:.8e}f", value) : fmt::format("{}", value);
}

class HeaderWriter {
 public:
  HeaderWriter(const Recalled& recalled, const PortablePolicy& policy)
      : problem_(recalled.known), policy_(policy) {
    const StateSpace& space = problem_.space;
    Define("INPUTS", policy.takes_state() ? space.visible_size() : problem_.observation_size);
    Define("CONTROLS", problem_.control_size());
    Define("HORIZON", problem_.horizon);
    numbers_ += fmt::format("#define $_PERIOD {:#.15g}\n", problem_.period);
    Define("TANGENT", space.tangent_size());
    Array("low", problem_.control_low);
    Array("high", problem_.control_high);
    Part("memory");
    offers_observation_ =
        !policy.takes_state() && recalled.task.observes_deviation && space.layout().delayed == 0;
    if (policy.takes_state() || offers_observation_) AddDeviation();
    if (policy.law) AddLaw(*policy.law);
    if (policy.table) AddTable(*policy.table);
    if (policy.network) AddNetwork(*policy.network);
  }

  bool offers_observation() const { return offers_observation_; }

  std::string Code() const {
    return fmt::format(R"(#ifndef $_H
#define $_H

#include <math.h>

{}{}
static inline void $_act($_memory* memory, const double* input, double* control) {{
{}  int i;
  (void)input;
  for (i = 0; i < $_CONTROLS; ++i) control[i] = 0;
{}  for (i = 0; i < $_CONTROLS; ++i) control[i] = $_clamp(control[i], $_low[i], $_high[i]);
{}  if (memory->step + 1 < $_HORIZON) ++memory->step;
}}

#endif
)",
                       numbers_, parts_, locals_, calls_,
                       policy_.filter ? "  $_predict(memory, z, control);\n" : "");
  }

 private:
  void Define(const char* name, Index value) {
    numbers_ += fmt::format("#define $_{} {}\n", name, value);
  }
  void Flag(const char* name, bool value) { Define(name, value ? 1 : 0); }

  /// Column by column. C has no empty arrays.
  void Array(const char* name, const Matrix& values, std::string_view type = "double") {
    numbers_ += fmt::format("static const {} $_{}[] = {{", type, name);
    const Index per_line = type == "int" ? 24 : 4;
    for (Index i = 0; i < values.size(); ++i) {
      numbers_ += i % per_line == 0 && values.size() > per_line ? "\n    " : "";
      numbers_ += Literal(values(i), type) + (i + 1 < values.size() ? "," : "");
    }
    numbers_ += values.size() == 0 ? "0};\n" : "};\n";
  }
  void List(const char* name, const std::vector<int>& values) {
    Array(name, Eigen::VectorXi::Map(values.data(), std::ssize(values)).cast<double>(), "int");
  }

  void Part(const std::string& name) { parts_ += HeaderParts().at(name + ".in"); }
  void Call(const std::string& call) { calls_ += fmt::format("  $_{};\n", call); }

  void AddDeviation() {
    StateSpace::Layout layout = problem_.space.layout();
    layout.quaternions.push_back(-1);
    layout.angles.push_back(-1);
    List("quaternions", layout.quaternions);
    List("angles", layout.angles);
    Part("deviation");
    if (!offers_observation_) return;
    Array("goal", problem_.goal.head(problem_.space.visible_size()));
    Part("observe");
  }

  void AddLaw(const PortablePolicy::Law& law) {
    Define("FEEDFORWARD_STEPS", law.controls.cols());
    Array("feedforward", law.controls);
    Part("law");
    Call("add_feedforward(memory->step, control)");
    if (law.gains.size() == 0) return;
    const bool deviates = law.origins.size() > 0;
    const Index fed_back = deviates ? problem_.space.tangent_size() : problem_.observation_size;
    Define("FED_BACK", fed_back);
    Define("GAIN_STEPS", law.gains.cols() / fed_back);
    Array("gains", law.gains);
    Part("gains");
    if (deviates) {
      Define("ORIGIN_STEPS", law.origins.cols());
      Array("origins", law.origins);
      locals_ = "  double z[$_TANGENT];\n";
      Call("deviate(input, $_origins + $_INPUTS * $_block(memory->step, $_ORIGIN_STEPS), z)");
    }
    if (const auto& filter = policy_.filter) {
      Array("first_estimate", filter->start);
      Array("A", filter->A);
      Array("B", filter->B);
      Array("filter_gains", filter->L);
      Part("filter");
      Call("estimate(memory, z)");
    }
    Call(fmt::format("add_feedback(memory->step, {}, control)", deviates ? "z" : "input"));
  }

  void AddTable(const PortablePolicy::Table& table) {
    const auto along_axes = [&](const char* name, const char* type, const auto& value) {
      Vector values(table.axes.size());
      std::transform(table.axes.begin(), table.axes.end(), values.begin(), value);
      Array(name, values, type);
    };
    using Axis = const Grid::Axis&;
    along_axes("axis_low", "double", [](Axis axis) { return axis.low; });
    along_axes("axis_middle", "double", [](Axis axis) { return (axis.low + axis.high) / 2; });
    along_axes("density", "double", [](Axis axis) { return 1 / axis.spacing(); });
    along_axes("points", "int", [](Axis axis) { return axis.points; });
    along_axes("wraps", "int", [](Axis axis) { return axis.wraps ? 1 : 0; });
    const bool has_actions = table.actions.size() > 0;
    Define("NODES", table.nodes);
    Define("TABLE_STEPS",
           (has_actions ? table.actions.size() : table.controls.cols()) / table.nodes);
    Define("HOLD", table.hold);
    Flag("HAS_ACTIONS", has_actions);
    Flag("INTERPOLATES", table.interpolates);
    Flag("TURNS_TO_REGION", table.turns_to_region);
    Array("table_origin", table.origin);
    Array("table", table.controls);
    Array("actions", table.actions, "int");
    Part("table");
    Call("add_table(memory, input, control)");
  }

  void AddNetwork(const PortablePolicy::Network& network) {
    Define("LAYERS", std::ssize(network.sizes) - 1);
    Define("WIDEST", *std::max_element(network.sizes.begin(), network.sizes.end()));
    Flag("TIMED", network.timed);
    Flag("RELU", network.relu);
    Flag("SQUASHED", network.squashed);
    List("sizes", network.sizes);
    Array("mean", network.mean);
    Array("scale", network.scale);
    Array("limit", Vector::Constant(1, network.limit));
    Array("control_centre", network.control_centre);
    Array("control_scale", network.control_scale);
    Array("parameters", network.parameters, "float");
    Part("network");
    Call("add_network(memory->step, input, control)");
  }

  const Problem& problem_;
  const PortablePolicy& policy_;
  bool offers_observation_ = false;
  std::string numbers_, parts_, locals_, calls_;
};

std::string WithPrefix(const std::string& code, const std::string& prefix) {
  std::string named;
  for (const char c : code) named += c == '$' ? std::string_view(prefix) : std::string_view(&c, 1);
  return named;
}

}  // namespace

std::string CHeader(const Recalled& recalled, const PortablePolicy& policy,
                    const std::string& name) {
  const std::string prefix = Identifier(name);
  const HeaderWriter writer(recalled, policy);
  std::vector<std::string> lines = DescribePortable(recalled, policy);
  for (const char* line :
       {"", "  $_memory memory;", "  $_reset(&memory);                when an episode begins",
        "  $_act(&memory, input, control);  at each step, with $_INPUTS and $_CONTROLS doubles"}) {
    lines.push_back(WithPrefix(line, prefix));
  }
  if (writer.offers_observation()) {
    lines.insert(lines.end(),
                 {"", prefix + "_observe(state, input) makes the observation of this state:"});
    AddNumbered(StateNames(recalled.task, recalled.known), lines);
  }
  std::string header = "/*\n";
  for (const std::string& line : lines) header += CommentLine(line);
  return header + " */\n" + WithPrefix(writer.Code(), prefix);
}

}  // namespace rollmark
