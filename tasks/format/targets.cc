#include "rollmark/tasks/format/targets.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

bool HasRotation(const Target::Subject& subject) {
  return !subject.space.layout().quaternions.empty();
}

/// The entry that each item of a list stands for: all of them, or the components that count.
std::vector<int> EntriesOf(const Node& list, const Target::Subject& subject) {
  const size_t count = list.Items().size();
  if (count == subject.components.size() && !HasRotation(subject) && count > 0)
    return subject.components;
  std::vector<int> entries(subject.space.size());
  if (count != entries.size()) {
    list.Fail("must have {} entries, not {}",
              subject.components.empty() || HasRotation(subject) ? entries.size()
                                                                 : subject.components.size(),
              count);
  }
  for (size_t i = 0; i < count; ++i) entries[i] = static_cast<int>(i);
  return entries;
}

Vector ReadValue(const Node& node, const Target::Subject& subject) {
  if (!node.IsList() || subject.components.empty() || HasRotation(subject))
    return ReadPoint(node, subject.space, /*broadcast=*/true);
  const std::vector<int> entries = EntriesOf(node, subject);
  Vector value = subject.at_goal;
  value(entries) = node.Numbers(std::ssize(entries));
  return value;
}

int ReadCommand(const Node& name, const Vocabulary& vocabulary) {
  if (vocabulary.commands.empty())
    name.Fail("'{}' would be a command, but the task has no 'commands'", name.Text());
  return static_cast<int>(name.OneOf("command", vocabulary.commands));
}

}  // namespace

Target Target::Read(const Node& node, const Subject& subject, const Vocabulary& vocabulary) {
  Target target(subject.at_goal);
  const std::vector<Node> items = node.IsList() ? node.Items() : std::vector<Node>();
  if (node.IsObject()) {
    target.ReadCourse(node, subject, vocabulary);
  } else if (std::any_of(items.begin(), items.end(),
                         [](const Node& item) { return item.IsText(); })) {
    target.ReadList(node, subject, vocabulary);
  } else if (!node.IsText()) {
    target.values_ = ReadValue(node, subject);
  } else {
    std::vector<std::string> names = vocabulary.commands;
    names.emplace_back("goal");
    const auto command = static_cast<int>(node.OneOf("target", names));
    if (names[command] == "goal") return target;
    if (HasRotation(subject)) node.Fail("a command cannot be the target of a rotation");
    for (int i = 0; i < subject.space.size(); ++i) target.commanded_.emplace_back(i, command);
  }
  return target;
}

void Target::ReadList(const Node& node, const Subject& subject, const Vocabulary& vocabulary) {
  const std::vector<int> entries = EntriesOf(node, subject);
  const std::vector<Node> items = node.Items();
  const std::vector<int>& quaternions = subject.space.layout().quaternions;
  for (size_t i = 0; i < items.size(); ++i) {
    const int entry = entries[i];
    if (!items[i].IsText()) {
      values_(entry, 0) = items[i].Number();
      continue;
    }
    commanded_.emplace_back(entry, ReadCommand(items[i], vocabulary));
    if (std::any_of(quaternions.begin(), quaternions.end(),
                    [&](int at) { return at <= entry && entry < at + 4; }))
      items[i].Fail("a command cannot be part of a quaternion");
  }
  for (const int at : quaternions) {
    if (values_.col(0).segment<4>(at).norm() < 1e-9)
      node.Fail("the quaternion at index {} must not be zero", at);
  }
}

/// Moves straight from each value to the next, and rests before the first and after the last.
void Target::ReadCourse(const Node& node, const Subject& subject, const Vocabulary& vocabulary) {
  node.AllowKeys({"times", "values", "repeat", "offset", "scale"});
  const StateSpace& space = subject.space;
  std::vector<Vector> values;
  for (const Node& value : node["values"].Items()) values.push_back(ReadValue(value, subject));
  if (values.size() < 2) node["values"].Fail("must have at least two entries");
  const Vector times = node["times"].Numbers(std::ssize(values), 0);
  if (std::adjacent_find(times.begin(), times.end(), std::greater_equal()) != times.end()) {
    node["times"].Fail("must rise");
  }
  if (node.Has("repeat") && node["repeat"].Flag()) cycle_ = times[times.size() - 1];

  values_.resize(space.size(), vocabulary.horizon + 1);
  for (int k = 0; k <= vocabulary.horizon; ++k) {
    double t = k * vocabulary.period;
    if (cycle_ > 0) t -= cycle_ * std::floor(t / cycle_);
    const Index i = std::upper_bound(times.begin() + 1, times.end() - 1, t) - times.begin() - 1;
    const double share = std::clamp((t - times[i]) / (times[i + 1] - times[i]), 0.0, 1.0);
    values_.col(k) = space.Add(values[i], share * space.Difference(values[i + 1], values[i]));
  }

  if (!node.Has("offset") && !node.Has("scale")) return;
  if (HasRotation(subject))
    node[node.Has("offset") ? "offset" : "scale"].Fail("does not apply to a rotation");
  offset_ = Vector::Zero(space.size());
  if (node.Has("offset")) {
    const Node offset = node["offset"];
    if (offset.IsText()) offset.OneOf("offset", {"goal"});
    offset_ = offset.IsText() ? subject.at_goal : ReadValue(offset, subject);
  }
  if (node.Has("scale")) {
    ReadScale(node["scale"], vocabulary);
  } else {
    values_.colwise() += offset_;
  }
}

void Target::ReadScale(const Node& node, const Vocabulary& vocabulary) {
  if (!node.IsObject() && !node.IsText())
    node.Fail("must be the name of a command, or have 'length_of' and 'full_at'");
  if (node.IsText()) {
    scaling_ = {ReadCommand(node, vocabulary)};
    return;
  }
  node.AllowKeys({"length_of", "full_at"});
  const Node names = node["length_of"];
  for (const Node& name : names.IsList() ? names.Items() : std::vector{names})
    scaling_.push_back(ReadCommand(name, vocabulary));
  if (scaling_.empty()) names.Fail("must not be empty");
  full_at_ = node["full_at"].Positive();
}

double Target::Scale(VectorIn commands) const {
  if (full_at_ == 0) return commands[scaling_.front()];
  double squares = 0;
  for (const int command : scaling_) squares += Square(commands[command]);
  return std::min(std::sqrt(squares) / full_at_, 1.0);
}

const double* Target::At(int step, VectorIn commands, Vector& scratch) const {
  const auto column = values_.col(moves() ? step : 0);
  if (commanded_.empty() && scaling_.empty()) return column.data();
  auto target = scratch.head(column.size());
  target = column;
  if (!scaling_.empty()) target = offset_ + Scale(commands) * target;
  for (const auto& [entry, command] : commanded_) target[entry] = commands[command];
  return scratch.data();
}

std::vector<int> Target::Commands() const {
  std::vector<int> commands = scaling_;
  for (const auto& [entry, command] : commanded_) commands.push_back(command);
  return commands;
}

Vector ReadPoint(const Node& node, const StateSpace& space, bool broadcast) {
  const std::vector<int>& quaternions = space.layout().quaternions;
  const int size = space.layout().nq;
  Vector point = broadcast && quaternions.empty() ? node.OneOrEach(size) : node.Numbers(size);
  for (const int at : quaternions) {
    if (point.segment<4>(at).norm() < 1e-9)
      node.Fail("the quaternion at index {} must not be zero", at);
  }
  return point;
}

}  // namespace rollmark
