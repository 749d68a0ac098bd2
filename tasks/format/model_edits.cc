#include "rollmark/tasks/format/model_edits.h"

#include <algorithm>

#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

/// Reads an object whose keys are names.
template <typename Value, typename Read>
void ReadByName(const Node& root, const std::string& key, std::map<std::string, Value>& values,
                const Read& read) {
  if (!root.Has(key)) return;
  for (const std::string& name : root[key].Keys()) {
    if (root[key].Has(name)) values[name] = read(root[key][name]);
  }
}

Inertia ReadInertia(const Node& node) {
  node.AllowKeys({"mass", "moments"});
  const Vector moments = node["moments"].Numbers(3, 0);
  if (2 * moments.maxCoeff() > moments.sum())
    node["moments"].Fail("none may exceed the sum of the other two");
  return {.mass = node["mass"].Number(0), .moments = {moments[0], moments[1], moments[2]}};
}

/// An entry per line, so that each can be taken out.
std::string Block(const std::vector<std::string>& entries, const char* open, const char* close) {
  return fmt::format("{}\n    {}\n  {}", open, Join(entries, ",\n    "), close);
}

template <typename Value, typename Write>
std::string ByName(const std::map<std::string, Value>& values, const Write& write) {
  std::vector<std::string> entries;
  entries.reserve(values.size());
  for (const auto& [name, value] : values) entries.push_back(Quoted(name) + ": " + write(value));
  return Block(entries, "{", "}");
}

}  // namespace

std::vector<std::string> ModelEditKeys() {
  return {"packages", "floating", "floor",   "timestep", "integrator", "tight_equalities",
          "inertias", "armature", "exclude", "motors",   "servos",     "add_motors"};
}

std::vector<std::string> IntegratorNames() { return {"Euler", "RK4", "implicit", "implicitfast"}; }

ModelEdits ReadModelEdits(const Node& root) {
  const auto flag = [&](const char* key) { return root.Has(key) && root[key].Flag(); };
  ModelEdits edits{.floating = flag("floating"),
                   .floor = flag("floor"),
                   .timestep = root.Has("timestep") ? root["timestep"].Positive() : 0,
                   .tight_equalities = flag("tight_equalities"),
                   .add_motors = flag("add_motors")};
  if (root.Has("integrator")) {
    edits.integrator =
        static_cast<mjtIntegrator>(root["integrator"].OneOf("integrator", IntegratorNames()));
  }
  const std::filesystem::path folder = std::filesystem::path(root.file()).parent_path();
  ReadByName(root, "packages", edits.packages,
             [&](const Node& node) { return folder / node.Text(); });
  ReadByName(root, "inertias", edits.inertias, ReadInertia);
  ReadByName(root, "armature", edits.armature, [](const Node& node) { return node.Number(0); });
  ReadByName(root, "motors", edits.motors, [](const Node& node) { return node.Positive(); });
  if (root.Has("servos")) {
    const Node servos = root["servos"];
    servos.AllowKeys({"stiffness", "damping"});
    if (edits.motors.empty())
      servos.Fail("applies to the joints that `motors` lists, so that key is needed");
    edits.servos = {.stiffness = servos["stiffness"].Positive(),
                    .damping = servos["damping"].Number(0)};
  }
  if (edits.add_motors && root.Has("motors")) root["motors"].Fail("does not go with add_motors");
  for (const Node& pair : root.Has("exclude") ? root["exclude"].Items() : std::vector<Node>()) {
    const std::vector<Node> bodies = pair.Items();
    if (bodies.size() != 2) pair.Fail("must name two bodies");
    edits.exclude.emplace_back(bodies[0].Text(), bodies[1].Text());
  }
  return edits;
}

std::vector<std::pair<std::string, std::string>> WriteModelEdits(const ModelEdits& edits) {
  const auto number = [](double value) { return fmt::format("{}", value); };
  const auto inertia = [](const Inertia& of) {
    return fmt::format(R"({{"mass": {}, "moments": [{}, {}, {}]}})", of.mass, of.moments[0],
                       of.moments[1], of.moments[2]);
  };
  std::vector<std::string> pairs;
  pairs.reserve(edits.exclude.size());
  for (const auto& [first, second] : edits.exclude)
    pairs.push_back(fmt::format("[{}, {}]", Quoted(first), Quoted(second)));

  std::vector<std::pair<std::string, std::string>> keys;
  if (!edits.packages.empty()) keys.emplace_back("packages", ByName(edits.packages, Quoted));
  if (edits.floating) keys.emplace_back("floating", "true");
  if (edits.floor) keys.emplace_back("floor", "true");
  if (edits.timestep > 0) keys.emplace_back("timestep", number(edits.timestep));
  if (edits.integrator)
    keys.emplace_back("integrator", Quoted(IntegratorNames().at(*edits.integrator)));
  if (edits.tight_equalities) keys.emplace_back("tight_equalities", "true");
  if (!edits.inertias.empty()) keys.emplace_back("inertias", ByName(edits.inertias, inertia));
  if (!edits.armature.empty()) keys.emplace_back("armature", ByName(edits.armature, number));
  if (!pairs.empty()) keys.emplace_back("exclude", Block(pairs, "[", "]"));
  if (!edits.motors.empty()) keys.emplace_back("motors", ByName(edits.motors, number));
  if (const auto& servos = edits.servos)
    keys.emplace_back("servos", fmt::format(R"({{"stiffness": {}, "damping": {}}})",
                                            servos->stiffness, servos->damping));
  if (edits.add_motors) keys.emplace_back("add_motors", "true");
  return keys;
}

}  // namespace rollmark
