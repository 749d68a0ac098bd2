#include "rollmark/tasks/format/observation_file.h"

namespace rollmark {
namespace {

void Append(const Vector& more, Vector& all) {
  all.conservativeResize(all.size() + more.size());
  all.tail(more.size()) = more;
}

std::vector<int> CommandsShown(const Residual& residual, const Vocabulary& vocabulary,
                               const Scene& goal) {
  Residual::Scratch scratch;
  scratch.Fit(residual);
  Vector usual(residual.size());
  Vector changed(residual.size());
  residual.Read(goal, scratch, usual.data());
  std::vector<int> shown = residual.target.Commands();
  for (int command = 0; command < std::ssize(vocabulary.commands); ++command) {
    const Vector carried = goal.carried + Vector::Unit(goal.carried.size(), command);
    residual.Read({goal.data, goal.step, carried}, scratch, changed.data());
    if (changed != usual) shown.push_back(command);
  }
  return shown;
}

}  // namespace

Observation ReadObservation(const Node& list, const Vocabulary& vocabulary, const Scene& goal) {
  Observation observation;
  for (const Node& node : list.Items()) {
    node.AllowKeys(ResidualKeysAnd({"scale", "noise"}));
    const Residual& residual = observation.residuals.emplace_back(
        ReadResidual(node, vocabulary, goal, /*relative_to_goal=*/true));
    const std::string kind = node["residual"].Text();
    if (kind == "control" || kind == "control_rate")
      node["residual"].Fail("an observation comes before the control; it can have 'last_control'");
    if (kind == "clock") observation.clocks.push_back(node["period"].Number());
    for (const int command : CommandsShown(residual, vocabulary, goal))
      observation.commands.push_back(command);
    if (node.Has("wrap") && node["wrap"].Flag()) {
      for (const int angle : residual.Angles())
        observation.angles.push_back(static_cast<int>(observation.scale.size()) + angle);
    }
    const int size = residual.size();
    const Vector scale = node.Has("scale") ? node["scale"].OneOrEach(size) : Vector::Ones(size);
    const Vector noise = node.Has("noise") ? node["noise"].OneOrEach(size, 0) : Vector::Zero(size);
    Append(scale, observation.scale);
    Append(noise.cwiseProduct(scale.cwiseAbs()), observation.noise);
  }
  if (observation.residuals.empty()) list.Fail("must have at least one entry");
  return observation;
}

}  // namespace rollmark
