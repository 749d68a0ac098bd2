#include "rollmark/tasks/format/chance_file.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/envs/internal/variation.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

constexpr size_t kMostCommands = 1000;
constexpr double kLargestCommand = 1e6;
/// A factor lies within so many times of 1, either way.
constexpr double kWidestFactor = 100;

void ReadNoise(const Node& node, Problem& problem) {
  node.AllowKeys({"control", "measurement"});
  if (node.Has("control")) {
    problem.control_noise = node["control"].OneOrEach(problem.control_size(), 0);
  }
  if (node.Has("measurement")) {
    const int measured = problem.space.tangent_size() - problem.space.layout().added();
    problem.measurement_noise.head(measured) = node["measurement"].OneOrEach(measured, 0);
  }
}

Pushes ReadPushes(const Node& node, const Problem& problem) {
  node.AllowKeys({"every", "qvel"});
  const int nv = problem.space.layout().nv;
  Pushes pushes{.interval = ReadMultiple(node["every"], problem.period, "control period"),
                .size = Vector::Zero(problem.space.tangent_size())};
  pushes.size.segment(nv, nv) = node["qvel"].OneOrEach(nv, 0);
  return pushes;
}

Vector ReadRange(const Node& node, double least, double most) {
  if (!node.IsList() || node.Items().size() != 2) node.Fail("must be a range, as [low, high]");
  Vector ends(2);
  ends << node.Items()[0].Number(least, most), node.Items()[1].Number(least, most);
  if (ends[0] > ends[1]) node.Fail("low must not exceed high");
  return ends;
}

std::vector<Node> CommandGroups(const Node& root) {
  if (!root.Has("commands")) return {};
  return root["commands"].IsList() ? root["commands"].Items() : std::vector{root["commands"]};
}

/// The order of an object's keys means nothing in JSON, nor to a task's hash.
std::vector<std::string> SortedKeys(const Node& object) {
  std::vector<std::string> keys = object.Keys();
  std::sort(keys.begin(), keys.end());
  return keys;
}

/// The start and the goal have the middle of each range.
void ReadCommands(const Node& root, World& world) {
  Problem& problem = world.problem;
  const StateSpace& space = problem.space;
  Index first = space.visible_size() - space.layout().carried;
  for (const Node& group : CommandGroups(root)) {
    const std::vector<std::string> names = SortedKeys(group["ranges"]);
    const Index count = std::ssize(names);
    Commands commands{.first = first, .low = Vector(count), .high = Vector(count)};
    for (Index i = 0; i < count; ++i) {
      const Vector ends = ReadRange(group["ranges"][names[i]], -kLargestCommand, kLargestCommand);
      commands.low[i] = ends[0];
      commands.high[i] = ends[1];
    }
    if (group.Has("every"))
      commands.interval = ReadMultiple(group["every"], problem.period, "control period");
    if (group.Has("zero_share")) commands.zero_share = group["zero_share"].Number(0, 1);

    const Vector middle = (commands.low + commands.high) / 2;
    const Vector spread = (commands.high - middle) / std::numbers::sqrt3;
    const double zeros = commands.zero_share;
    problem.start.segment(first, count) = problem.goal.segment(first, count) = middle;
    problem.start_spread.segment(first - (space.visible_size() - space.tangent_size()), count) =
        ((1 - zeros) * spread.cwiseAbs2() + zeros * middle.cwiseAbs2()).cwiseSqrt();
    problem.pushed |= commands.interval > 0 && commands.interval < problem.horizon;
    first += count;
    world.commands.push_back(std::move(commands));
  }
}

void SetFactor(const Node& range, Index factor, Variation& variation) {
  const Vector ends = ReadRange(range, 1 / kWidestFactor, kWidestFactor);
  variation.low[factor] = ends[0];
  variation.high[factor] = ends[1];
}

/// Reads one range for all objects, or one for each that is named. Their factors begin at `first`.
void ReadFactors(const Node& node, const char* what, const std::vector<std::string>& names,
                 Index first, Variation& variation) {
  if (!node.IsObject()) {
    for (Index id = 0; id < std::ssize(names); ++id) SetFactor(node, first + id, variation);
    return;
  }
  for (const std::string& name : node.Keys()) {
    const Index id = std::find(names.begin(), names.end(), name) - names.begin();
    if (name.empty() || id == std::ssize(names)) node.Fail("{}", UnknownName(what, name, names));
    SetFactor(node[name], first + id, variation);
  }
}

Variation ReadVariation(const Node& node, const mjModel& m) {
  node.AllowKeys({"mass", "friction", "strength"});
  Variation variation{.low = Vector::Ones(FactorCount(m)), .high = Vector::Ones(FactorCount(m))};
  if (node.Has("mass"))
    ReadFactors(node["mass"], "body", ObjectNames(m, mjOBJ_BODY, m.nbody), 0, variation);
  if (node.Has("friction")) SetFactor(node["friction"], FrictionFactor(m), variation);
  if (node.Has("strength")) {
    ReadFactors(node["strength"], "actuator", ObjectNames(m, mjOBJ_ACTUATOR, m.nactuator),
                StrengthFactor(m, 0), variation);
  }
  for (int i = 0; i < m.nactuator; ++i) {
    const Index factor = StrengthFactor(m, i);
    if (HasStrength(m, i) || (variation.low[factor] == 1 && variation.high[factor] == 1)) continue;
    node["strength"].Fail("{} has no strength to vary; name only motors, servos and muscles",
                          Called(m, mjOBJ_ACTUATOR, i));
  }
  return variation;
}

}  // namespace

int ReadMultiple(const Node& node, double unit, const char* unit_name) {
  const double ratio = node.Positive() / unit;
  if (ratio > kLongestHorizon) {
    node.Fail("is over the limit of {} times the {}", kLongestHorizon, unit_name);
  }
  if (std::abs(ratio - std::rint(ratio)) > 1e-6 || ratio < 0.5) {
    node.Fail("must be a whole multiple of the {} ({:g} s), not {}", unit_name, unit,
              node.Number());
  }
  return static_cast<int>(std::rint(ratio));
}

std::vector<std::string> CommandNames(const Node& root) {
  std::vector<std::string> names;
  for (const Node& group : CommandGroups(root)) {
    group.AllowKeys({"ranges", "every", "zero_share"});
    const Node ranges = group["ranges"];
    if (ranges.Keys().empty()) ranges.Fail("must name at least one command");
    for (const std::string& name : SortedKeys(ranges)) {
      if (name.empty() || name == "goal" || std::count(names.begin(), names.end(), name) > 0)
        ranges.Fail("the name '{}' is taken", name);
      if (names.size() == kMostCommands)
        ranges.Fail("is over the limit of {} commands", kMostCommands);
      names.push_back(name);
    }
  }
  return names;
}

void ReadChance(const Node& root, const mjModel& model, World& world) {
  Problem& problem = world.problem;
  if (root.Has("noise")) ReadNoise(root["noise"], problem);
  if (root.Has("pushes")) world.pushes = ReadPushes(root["pushes"], problem);
  if (root.Has("randomize")) world.variation = ReadVariation(root["randomize"], model);
  problem.pushed = root.Has("pushes") || root.Has("randomize");
  ReadCommands(root, world);
}

}  // namespace rollmark
