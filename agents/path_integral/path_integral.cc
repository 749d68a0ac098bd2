// Path-integral control (lecture notes, sections 3.5 and 3.6). At each step, sample noisy paths
// from the present state, and estimate the optimal control as
//   u* = u + E[ε exp(-return / λ)] / E[exp(-return / λ)].
// Plainly, u is zero. With importance sampling it is the last step's plan, so that the paths are
// good ones already and more of them count.
#include <algorithm>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/path_integral/path_costs.h"
#include "rollmark/agents/planning/receding_horizon.h"
#include "rollmark/agents/policies/guide.h"

namespace rollmark {
namespace {

constexpr const char* kKind = "path-integral";

class PathIntegralPlanner final : public RecedingHorizon {
 public:
  PathIntegralPlanner(const SavedPolicy& saved, const Problem& problem)
      : RecedingHorizon(saved, problem),
        temperature_{.lambda = saved.Number("lambda"),
                     .sigma = saved.Array("sigma", problem.control_size(), 1),
                     .rest = saved.Array("rest", problem.control_size(), 1),
                     .curvature = saved.Array("curvature", problem.control_size(), 1)},
        importance_sampling_(saved.Whole("importance_sampling", 0, 1) == 1),
        rate_(saved.Number("rate")) {}

  /// One estimate from `steps` steps of the budget. Returns its effective sample size.
  double Estimate(System& system, const System::Start& start, int64_t steps, Random& random,
                  Matrix& plan) const {
    if (!importance_sampling_) plan.colwise() = temperature_.rest;
    const auto count = static_cast<int>(std::min<int64_t>(steps / plan.cols() / 2 * 2, 1'000'000));
    const WeightedPaths paths =
        SamplePaths(system, temperature_, std::make_shared<OpenLoopPolicy>(plan, start.step), start,
                    count, static_cast<int>(plan.cols()), random);
    // The later controls only steer the next samples, and are averaged over the steps to come.
    Matrix change = paths.MeanNoise();
    change.rightCols(change.cols() - 1) *= rate_;
    plan += change;
    return paths.EffectiveSize();
  }

 private:
  void Improve(const Moment& now, System& system, Matrix& plan) const override {
    Estimate(system, {.x = now.state, .step = now.step}, system.remaining(), now.random, plan);
  }

  Temperature temperature_;
  bool importance_sampling_;
  double rate_;
};

/// Plays as much of a training episode as the budget covers, and reports the mean effective sample
/// size.
void ReportSampleSize(Session& session, const PathIntegralPlanner& planner, int horizon) {
  const Problem& problem = session.problem();
  Matrix plan = problem.start_control.replicate(1, horizon);
  System::Start now{.x = session.environment().Reset().state};
  double total = 0;
  while (now.step + horizon <= problem.horizon && now.step < 2 * horizon &&
         session.remaining() > problem.plan_budget) {
    total += planner.Estimate(session.system(), now, problem.plan_budget, session.random(), plan);
    const Environment::Feedback& next = session.environment().Step(plan.col(0));
    now = {.x = next.state, .step = now.step + 1};
    if (next.ending != Ending::kRunning) break;
    plan.leftCols(horizon - 1) = plan.rightCols(horizon - 1).eval();
  }
  session.Report("samples", problem.plan_budget / horizon / 2 * 2);
  if (now.step > 0) session.Report("effective_sample_size", total / now.step);
}

void TrainPathIntegral(Session& session) {
  const int horizon =
      SamplingHorizon(session.problem(), session.options(), ShortHorizon(session.problem()), 2);
  const Temperature temperature = FindTemperature(session);
  SavedPolicy saved{.kind = kKind,
                    .arrays = {{"sigma", temperature.sigma},
                               {"rest", temperature.rest},
                               {"curvature", temperature.curvature}}};
  saved.SetNumber("horizon", horizon);
  saved.SetNumber("lambda", temperature.lambda);
  saved.SetNumber("importance_sampling", session.options().Flag("importance_sampling") ? 1 : 0);
  saved.SetNumber("rate", session.options().Real("rate"));
  NoteGuide(session, saved);
  const auto planner = std::make_shared<PathIntegralPlanner>(saved, session.problem());
  session.HandIn(planner);
  ReportSampleSize(session, *planner, std::min(horizon, session.problem().horizon));
}

}  // namespace

Agent PathIntegralAgent() {
  return {
      .name = "path-integral",
      .description = "Path-integral control, estimated online from rollouts",
      .track = Track::kPlanning,
      .options = TemperatureOptions() +
                 std::vector{
                     HorizonOption("1.2 s, or less if plan_budget is small"),
                     Option::Flag("importance_sampling", true,
                                  "Sample round the last plan, not the passive dynamics."),
                     Option::Real("rate", 0.5, {0, 1},
                                  "How far each estimate moves the later controls of the plan."),
                 },
      .train = TrainPathIntegral,
      .revision = 2};
}

void AddPathIntegralPolicy(Registry& registry) {
  registry.AddPolicyKind<PathIntegralPlanner>(kKind);
}

}  // namespace rollmark
