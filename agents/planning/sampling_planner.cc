// Four additions to the plain planners, each an option:
// - `regulator`. Open-loop candidates of an unstable body all fall. So inside the basin of the
//   goal's LQR a plan v is played as u = v - K δ (Rossiter, Kouvaritakis and Rice, 1998). From
//   outside, a candidate is open-loop until it enters the basin, and the regulator takes over there
//   (dual-mode control: Michalska and Mayne, 1993). Its value prices what lies beyond the horizon.
// - `law`. A reward has no goal, so there the feedback is learned (learned_law.cc). Only the first
//   part of a plan is perturbed, and the rest shows whether the law recovers from that.
// - `perturbations=varied`. No one size or pace of noise both finds a swing and holds a servo
//   still, so each candidate draws its own (compare the coloured noise of Pinneri et al., 2020).
// - `pretrain`. The first action has no earlier plan to start from, so training makes one.
#include "rollmark/agents/planning/sampling_planner.h"

#include <algorithm>
#include <utility>

#include "rollmark/agents/lq/operating_point.h"
#include "rollmark/agents/planning/learned_law.h"
#include "rollmark/agents/policies/guide.h"
#include "rollmark/agents/policies/network_policy.h"
#include "rollmark/agents/trajectory/guess.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// A robot that is in the basin counts as out of it only at so many times the basin's value.
constexpr double kSlack = 4;
/// The share of varied perturbations that begin at once.
constexpr double kAtOnce = 0.3;
// The default horizon leaves so many rollouts, and on a reward task it is at most so many seconds.
constexpr double kUsualRollouts = 32;
constexpr double kRewardLookahead = 1;
// Round a law every candidate is sound, so few will do, and the steps go into a longer look.
constexpr double kLawRollouts = 8;
constexpr double kLawLookahead = 2;
/// The share of that look which is perturbed.
constexpr double kLawLead = 0.3;

/// Between `low` and `high`, evenly in the logarithm.
double LogUniform(Random& random, double low, double high) {
  return low * Pow(high / low, random.Uniform());
}

/// A varied perturbation is a spline over a part of the plan.
struct Stretch {
  int length, knots;
  double size;
};

/// Reaching a goal takes large swings, and holding it takes small and brief corrections.
Stretch DrawFineStretch(Random& random, int steps) {
  return {.length = std::min(steps,
                             static_cast<int>(LogUniform(random, std::min(4, steps), 2.0 * steps))),
          .knots = 2 + random.Below(4),
          .size = LogUniform(random, 0.01, 1)};
}

/// A reward has no goal to hold, so all of these are long, with a knot about every 0.1 s.
Stretch DrawBoldStretch(Random& random, int steps, double period, double least_size) {
  const int length = std::clamp(static_cast<int>(steps * LogUniform(random, 0.3, 2)), 1, steps);
  return {.length = length,
          .knots = 2 + static_cast<int>(std::min<double>(
                           length, length * period / LogUniform(random, 0.1, 0.15))),
          .size = LogUniform(random, least_size, 1)};
}

/// Plays a plan together with the regulator, as this file's heading says.
class DualMode final : public Policy {
 public:
  DualMode(const LocalRegulator& regulator, const Matrix& plan, int first_step, bool inside, int n)
      : regulator_(regulator), plan_(plan), first_step_(first_step), inside_(inside), n_(n) {}

  int memory_size() const override { return n_ + 1; }
  bool observes() const override { return false; }

  void Act(const Moment& now, VectorOut u) const override {
    auto delta = now.memory.head(n_);
    double& caught = now.memory[n_];
    regulator_.Deviate(now.state, delta);
    if (!inside_ && caught == 0 && regulator_.Value(delta) <= regulator_.basin()) caught = 1;
    u = plan_.col(now.step - first_step_);
    if (caught == 1) u = regulator_.rest();
    if (inside_ || caught == 1) regulator_.AddFeedback(delta, u);
  }

 private:
  const LocalRegulator& regulator_;
  const Matrix& plan_;
  int first_step_;
  bool inside_;
  int n_;
};

/// The last number of a planner's memory says whether its plan is one for inside the basin.
bool IsInside(const Moment& now) { return now.memory.tail(1)[0] == 1; }

int LawHorizon(const Problem& problem, int least_samples) {
  const double affordable =
      static_cast<double>(problem.plan_budget) / std::max<double>(kLawRollouts, least_samples);
  return static_cast<int>(std::clamp<double>(std::min(affordable, kLawLookahead / problem.period),
                                             1, std::min(problem.horizon, 100'000)));
}

}  // namespace

SamplingPlanner::SamplingPlanner(const SavedPolicy& saved, const Problem& problem)
    : RecedingHorizon(saved, problem),
      knots_(saved.Whole("knots", 1, 100'000)),
      varied_(NumberOr(saved, "varied", 0) == 1),
      regulator_(LocalRegulator::Load(saved, problem)),
      law_(saved.arrays.contains("parameters") ? NetworkPolicy::Load(saved, problem) : nullptr) {}

bool SamplingPlanner::InBasin(VectorIn x, double slack) const {
  if (!regulator_) return false;
  Vector delta(problem().space.tangent_size());
  regulator_->Deviate(x, delta);
  return regulator_->Value(delta) <= slack * regulator_->basin();
}

void SamplingPlanner::ActRoundLaw(const Moment& now, VectorOut u) const {
  Stored(now.memory).rightCols(1).setZero();
  ImproveAndTake(now, u);
  const Matrix correction = u;
  Vector memory(law_->memory_size());
  CorrectedLaw(*law_, correction, now.step)
      .Act({now.step, now.state, now.observation, memory, now.random, nullptr}, u);
}

void SamplingPlanner::Act(const Moment& now, VectorOut u) const {
  MoveOn(now);
  if (law_) {
    ActRoundLaw(now, u);
    return;
  }
  // The first plan was made for the centre of the starts.
  const bool was_inside = now.step == 0 ? InBasin(problem().start, 1) : IsInside(now);
  const bool inside = InBasin(now.state, was_inside ? kSlack : 1);
  now.memory.tail(1)[0] = inside ? 1 : 0;
  if (inside != was_inside) Stored(now.memory).colwise() = Vector(Idle(now, 1));
  ImproveAndTake(now, u);
  if (!regulator_ || !inside) return;
  Vector delta(problem().space.tangent_size());
  regulator_->Deviate(now.state, delta);
  regulator_->AddFeedback(delta, u);
}

int64_t SamplingPlanner::AffordableRollouts(int steps) const {
  return std::min<int64_t>(problem().plan_budget / steps, 1'000'000);
}

Matrix SamplingPlanner::DrawNoise(Random& random, int steps) const {
  const int m = problem().control_size();
  if (!varied_) return InterpolateKnots(random.Normal(m, std::min(knots_, steps)), steps);
  const int lead = law_ ? static_cast<int>(std::ceil(kLawLead * steps)) : steps;
  const auto [length, wanted, size] =
      problem().rewards ? DrawBoldStretch(random, lead, problem().period, law_ ? 0.05 : 0.5)
                        : DrawFineStretch(random, lead);
  // The stretch is more often early than late.
  const double delay = random.Uniform() < kAtOnce ? 0 : Square(random.Uniform());
  Matrix noise = Matrix::Zero(m, steps);
  noise.middleCols(static_cast<int>(delay * (lead - length + 1)), length) =
      InterpolateKnots(size * random.Normal(m, std::min({wanted, knots_, length})), length);
  return noise;
}

Matrix SamplingPlanner::Idle(const Moment& now, int steps) const {
  if (law_) return Matrix::Zero(problem().control_size(), steps);
  return (regulator_ && IsInside(now) ? regulator_->rest() : problem().start_control)
      .replicate(1, steps);
}

double SamplingPlanner::TerminalValue(const Episode& episode) const {
  if (!regulator_ || episode.ending != Ending::kRunning || episode.states.size() == 0) return 0;
  Vector delta(problem().space.tangent_size());
  regulator_->Deviate(episode.states.col(episode.steps), delta);
  return std::min(regulator_->Value(delta), regulator_->basin());
}

Vector SamplingPlanner::TryOut(const Moment& now, System& system,
                               const std::function<Matrix(int)>& make, int steps,
                               std::vector<Matrix>& candidates) const {
  const bool inside = IsInside(now);
  const auto policy = [&](int i) -> PolicyPtr {
    candidates[i] = make(i);
    if (law_) return std::make_shared<CorrectedLaw>(*law_, candidates[i], now.step);
    for (Index k = 0; k < steps && !inside; ++k) problem().Clamp(candidates[i].col(k));
    if (!regulator_) return std::make_shared<OpenLoopPolicy>(candidates[i], now.step);
    return std::make_shared<DualMode>(*regulator_, candidates[i], now.step, inside,
                                      problem().space.tangent_size());
  };
  Vector costs(candidates.size());
  system.Rollouts(
      {.count = static_cast<int>(candidates.size()),
       .policy = policy,
       .record = regulator_ && !problem().time_varying && now.step + steps < problem().horizon,
       .take = [&](int i, Episode& episode) { costs[i] = episode.cost + TerminalValue(episode); }},
      [&](int /*i*/) { return System::Start{.x = now.state, .step = now.step}; }, steps);
  return costs;
}

Matrix SamplingPlanner::Rehearse(Session& session) const {
  System system = WarySystem(session);
  Vector memory = Vector::Zero(memory_size());
  memory.tail(1)[0] = InBasin(problem().start, 1) ? 1 : 0;
  const Vector none;
  const Moment start{.step = 0,
                     .state = problem().start,
                     .observation = none,
                     .memory = memory,
                     .random = session.random(),
                     .system = &system};
  Matrix whole = Idle(start, static_cast<int>(Stored(memory).cols()));
  Matrix plan = whole.leftCols(std::min<Index>(whole.cols(), problem().horizon));
  // Only an interruption leaves less than the rounds were counted on.
  for (int64_t rounds = system.remaining() / problem().plan_budget;
       rounds > 0 && system.remaining() >= problem().plan_budget; --rounds)
    Replan(start, system, plan);
  whole.leftCols(plan.cols()) = plan;
  return whole;
}

std::vector<Option> SamplingOptions() {
  return OperatingPointOptions() +
         std::vector{
             HorizonOption("as far as leaves 32 rollouts, but no more than 1 s on a reward task, "
                           "or 0.6 s along its guide (1.2 s with one control). "
                           "Round a law, 8 rollouts and 2 s. "
                           "With even perturbations 1.2 s, or less if plan_budget is small"),
             Option::Choice("perturbations", "varied", {"varied", "even"},
                            "Each of its own size and length, or all over the whole horizon."),
             Option::Integer("knots", kAuto, {1, 1e5},
                             "Of an even perturbation's linear spline, by default one per three "
                             "steps; the most of a varied one."),
             Option::Flag("regulator", true,
                          "Sample round the goal's LQR wherever that works, and value the last "
                          "state by it."),
             Option::Flag("law", true,
                          "On a reward task that ends early, learn a linear feedback law on the "
                          "training budget, and sample round it if that promises more."),
             Option::Flag("pretrain", true, "Make the first plan on the training budget."),
             MarginOption(kAuto,
                          " By default 10, but 2 for `mppi` on a reward task without a law.")};
}

std::map<std::string, std::string> PlainSampling() {
  return {{"perturbations", "even"},
          {"regulator", "false"},
          {"law", "false"},
          {"pretrain", "false"},
          {"margin", "0"}};
}

void ChooseSampling(const Problem& problem, Options& options, int least_samples, bool guided,
                    SavedPolicy& saved) {
  const bool varied = options.Choice("perturbations") == "varied";
  double usual =
      std::min<double>(problem.horizon, static_cast<double>(problem.plan_budget) /
                                            std::max<double>(kUsualRollouts, least_samples));
  if (problem.rewards)
    usual = std::min(usual, guided ? GuidedHorizon(problem) : kRewardLookahead / problem.period);
  const int horizon = SamplingHorizon(
      problem, options, varied ? static_cast<int>(usual) : ShortHorizon(problem), least_samples);
  saved.SetNumber("horizon", horizon);
  saved.SetNumber("knots", options.Integer("knots", varied ? horizon : 2 + horizon / 3));
  saved.SetNumber("varied", varied ? 1 : 0);
  saved.SetNumber("margin", options.Real("margin", kUsualMargin));
}

void TrainSamplingPlanner(Session& session, const SamplingMethod& method) {
  const Problem& problem = session.problem();
  Options& options = session.options();
  const auto make = [&](SavedPolicy settings) {
    NoteGuide(session, settings);
    return method.make(settings, problem);
  };
  const bool guided = session.system().follows_guide();
  const bool own_horizon = options.Has("horizon");
  const bool own_margin = options.Has("margin");
  SavedPolicy saved = method.settings(problem, options, guided);
  const PolicyPtr plain = make(saved);
  session.HandIn(plain);
  if (const PolicyPtr law = options.Flag("law") ? LearnLaw(session, *plain) : nullptr) {
    if (!own_horizon)
      options.Set("horizon", std::to_string(LawHorizon(problem, method.least_samples)));
    if (!own_margin) options.Set("margin", std::to_string(kUsualMargin));
    saved = method.settings(problem, options, guided);
    saved.arrays.merge(law->Save().arrays);
    saved.arrays["first_plan"] = Matrix::Zero(problem.control_size(), options.Integer("horizon"));
    session.Report("regulator", std::string("a learned law"));
    session.HandIn(make(saved));
    return;
  }
  if (session.options().Flag("regulator")) {
    const std::optional<LocalRegulator> regulator = LocalRegulator::Find(session);
    if (regulator) regulator->AddTo(saved);
    std::string where = "nowhere";
    if (regulator) where = std::isfinite(regulator->basin()) ? "near the goal" : "everywhere";
    session.Report("regulator", where);
  }
  const std::shared_ptr<SamplingPlanner> unrehearsed = make(saved);
  session.HandIn(unrehearsed);
  if (!session.options().Flag("pretrain")) return;
  saved.arrays["first_plan"] = unrehearsed->Rehearse(session);
  session.HandIn(make(saved));
}

}  // namespace rollmark
