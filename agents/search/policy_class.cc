#include "rollmark/agents/search/policy_class.h"

#include <algorithm>

#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// After a kick, the effect on a damped plant levels off and on a free mass it doubles with the
/// time. Anything that grows faster, or ends up far larger than it began, counts as unstable.
bool LooksUnstable(Session& session) {
  const Problem& problem = session.problem();
  Matrix kicked = problem.start_control.replicate(1, 2);
  kicked.col(0) +=
      1e-6 * problem.ControlScale().cwiseProduct(
                 session.random().Fork("kick").Normal(problem.control_size(), 1).cwiseAbs().col(0));
  const auto policy = [&](int i) {
    return std::make_shared<OpenLoopPolicy>(i == 0 ? Matrix(problem.start_control) : kicked);
  };
  const std::vector<Episode> pair = session.environment().Rollouts(
      {.count = 2, .policy = policy, .seed = [](int /*i*/) { return 0; }, .record = true});
  const int steps = std::min(pair[0].steps, pair[1].steps);
  if (steps < problem.horizon) return true;
  const auto effect_by = [&](int step) {
    double largest = 0;
    for (int k = 0; k <= step; ++k) {
      largest = std::max(
          largest, problem.space.Difference(pair[1].states.col(k), pair[0].states.col(k)).norm());
    }
    return largest;
  };
  return effect_by(steps) > 3 * effect_by(steps / 2) || effect_by(steps) > 300 * effect_by(1);
}

}  // namespace

std::vector<Option> PolicyClassOptions() {
  return {
      Option::Choice(
          "policy", kAuto, {"feedforward", "gains", "affine", "state-basis"},
          "Controls over time, linear feedback, both, or basis functions over the region. "
          "By default affine if anything is random or the plant is unstable."),
      Option::Integer(
          "basis", kAuto, {1, 1000},
          "Time basis functions of the feedforward control. By default 1 on an unstable "
          "plant, else 10."),
      Option::Integer("gain_basis", 1, {1, 1000},
                      "Time basis functions of each gain; 1 is constant."),
      Option::Integer("points", 7, {2, 1000}, "State basis functions per coordinate."),
  };
}

std::shared_ptr<const Features> ChooseFeatures(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  Options& options = session.options();
  const bool unstable = !options.Has("policy") && LooksUnstable(session);
  const std::string policy =
      options.Choice("policy", unstable || problem.stochastic() ? "affine" : "feedforward");

  Features::Shape shape;
  if (policy == "feedforward" || policy == "affine") {
    shape.feedforward = options.Integer("basis", unstable && !problem.time_varying ? 1 : 10);
  }
  if (policy == "gains" || policy == "affine") shape.gains = options.Integer("gain_basis");
  if (policy == "state-basis") shape.points = options.Integer("points");
  return std::make_shared<Features>(problem, shape);
}

std::vector<Episode> PlayPerturbed(Session& session,
                                   const std::shared_ptr<const Features>& features,
                                   const Matrix& theta, const std::vector<Matrix>& perturbations,
                                   std::optional<uint64_t> seed, bool record) {
  Batch batch{
      .count = static_cast<int>(perturbations.size()),
      .policy =
          [&](int i) { return std::make_shared<LinearPolicy>(features, theta + perturbations[i]); },
      .record = record};
  if (seed) batch.seed = [&](int /*i*/) { return *seed; };
  return session.environment().Rollouts(batch);
}

double Anneal(const Session& session, double first, double last) {
  return first * Pow(last / first, session.progress());
}

}  // namespace rollmark
