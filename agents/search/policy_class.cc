#include "rollmark/agents/search/policy_class.h"

#include <algorithm>

#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

void KeepFirstSteps(int window, int horizon, Episode& episode) {
  const int lost = std::max(0, window - episode.steps);  // By ending early.
  episode.final_cost = lost == 0 ? 0 : episode.final_cost * lost / (horizon - episode.steps);
  episode.costs.tail(std::max(0, episode.steps - window)).setZero();
  episode.cost = episode.costs.sum() + episode.final_cost;
}

}  // namespace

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
  const int nv = problem.space.layout().nv;
  const auto distance = [&](int k) {
    return problem.space.Difference(pair[0].states.col(k), problem.goal).head(nv).norm();
  };
  double farthest = 0;
  Vector effect(steps + 1);
  for (int k = 0; k <= steps; ++k) {
    farthest = std::max(farthest, distance(k));
    effect[k] = problem.space.Difference(pair[1].states.col(k), pair[0].states.col(k)).norm();
  }
  return farthest > 3 * distance(0) + 0.1 ||
         effect.maxCoeff() > 3 * effect.head(steps / 2 + 1).maxCoeff();
}

bool CanProbe(const Session& session) {
  return session.remaining() >= int64_t{20} * session.problem().horizon;
}

int StepsThatCount(Session& session) {
  const int horizon = session.problem().horizon;
  const double warmup = session.options().Real("warmup");
  if (session.progress() >= warmup) return horizon;
  return static_cast<int>(std::ceil(horizon * Pow(0.1, 1 - session.progress() / warmup)));
}

Option WarmupOption() {
  return Option::Real(
      "warmup", kAuto, {0, 1},
      "Over this share of the budget, the part of an episode that counts grows from "
      "its first tenth to all of it. "
      "By default 0.2 on an unstable plant, else 0.");
}

std::vector<Option> PolicyClassOptions() {
  return {
      Option::Choice("policy", kAuto,
                     {"feedforward", "gains", "affine", "state-basis", "observation"},
                     "Controls over time; linear feedback; both; basis functions over the region; "
                     "or affine in the task's observation. "
                     "By default the last on a reward task or one with a cycle, and affine if "
                     "anything is random or "
                     "the plant is unstable."),
      Option::Integer(
          "basis", kAuto, {1, 1000},
          "Time basis functions of the feedforward control. By default 1 on an unstable "
          "plant, else 10."),
      Option::Integer("gain_basis", 1, {1, 1000},
                      "Time basis functions of each gain; 1 is constant."),
      Option::Integer("points", 7, {2, 1000}, "State basis functions per coordinate."),
      WarmupOption(),
      Option::Flag("timed_warmup", true,
                   "Whether that default also holds where the cost changes with time."),
  };
}

std::shared_ptr<const Features> ChooseFeatures(Session& session, Index most_parameters) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  Options& options = session.options();
  const auto shape_of = [&](const std::string& policy, int basis) {
    Features::Shape shape{.observed = policy == "observation"};
    if (policy != "gains" && policy != "state-basis")
      shape.feedforward = std::min(basis, problem.horizon);
    if (policy == "gains" || policy == "affine")
      shape.gains = std::min(options.Integer("gain_basis"), problem.horizon);
    if (policy == "state-basis") shape.points = options.Integer("points");
    return shape;
  };
  const int usual_basis = options.Has("basis") ? options.Integer("basis") : kUsualBasis;
  std::string policy = problem.rewards || problem.cycle > 0 ? "observation" : "affine";
  if (options.Has("policy")) policy = options.Choice("policy");
  const double parameters = shape_of(policy, usual_basis).Count(problem) * problem.control_size();
  if (parameters > static_cast<double>(most_parameters)) {
    throw NotApplicable("the policy would have {:.3g} parameters; the limit is {}", parameters,
                        most_parameters);
  }

  const bool probe = policy == "affine" && !(options.Has("policy") && options.Has("basis"));
  const bool unstable = probe && LooksUnstable(session);
  if (policy == "affine" && !unstable && !problem.stochastic()) policy = "feedforward";
  policy = options.Choice("policy", policy);
  const bool warms_up = unstable && (!problem.time_varying || options.Flag("timed_warmup"));
  options.Real("warmup", warms_up ? kUsualWarmup : 0);
  const bool steady =
      (unstable || policy == "observation") && (!problem.time_varying || problem.cycle > 0);
  return std::make_shared<Features>(
      problem, shape_of(policy, options.Integer("basis", steady ? 1 : usual_basis)));
}

std::vector<Episode> PlayWithWarmup(Session& session, Batch batch, GainUnits* units) {
  const int horizon = session.problem().horizon;
  const int window = StepsThatCount(session);
  batch.record = batch.record || window < horizon || (units != nullptr && units->due());
  std::vector<Episode> episodes = session.environment().Rollouts(batch);
  if (units != nullptr) units->Count(episodes, window);
  for (Episode& episode : episodes) {
    if (window < horizon && !episode.diverged()) KeepFirstSteps(window, horizon, episode);
  }
  return episodes;
}

std::vector<Episode> PlayPerturbed(Session& session,
                                   const std::shared_ptr<const Features>& features,
                                   const Matrix& theta, const std::vector<Matrix>& perturbations,
                                   std::optional<uint64_t> seed, bool record, GainUnits* units) {
  Batch batch{
      .count = static_cast<int>(perturbations.size()),
      .policy =
          [&](int i) { return std::make_shared<LinearPolicy>(features, theta + perturbations[i]); },
      .record = record};
  if (seed) batch.seed = [&](int /*i*/) { return *seed; };
  return PlayWithWarmup(session, batch, units);
}

Vector CostsOfPerturbed(Session& session, const std::shared_ptr<const Features>& features,
                        const Matrix& theta, const Matrix& columns, std::optional<uint64_t> seed,
                        GainUnits* units) {
  std::vector<Matrix> perturbations;
  for (const auto& column : columns.colwise())
    perturbations.emplace_back(column.reshaped(theta.rows(), theta.cols()));
  Vector costs(columns.cols());
  Index k = 0;
  for (const Episode& episode :
       PlayPerturbed(session, features, theta, perturbations, seed, /*record=*/false, units))
    costs[k++] = episode.cost;
  return costs;
}

double Anneal(const Session& session, double first, double last) {
  return first * Pow(last / first, session.progress());
}

}  // namespace rollmark
