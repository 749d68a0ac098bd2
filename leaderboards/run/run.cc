#include "rollmark/leaderboards/run/run.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <utility>

#include "rollmark/framework/internal/meter.h"
#include "rollmark/leaderboards/run/interruption.h"

namespace rollmark {
namespace {

/// After Ctrl-C, the time in which a batch that is under way may end, and its agent hand in.
constexpr std::chrono::seconds kGrace{2};

/// The shares of the budget at which the learning curve takes the current policy.
constexpr std::array kCheckpoints = {1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05,
                                     0.1,  0.2,  0.3,  0.4,  0.5,  0.6,  0.7,  0.8,  0.9};

/// Keeps the policies that were current at the checkpoints, and the last. They are judged after
/// training, so that its time is its own. A live policy cannot wait: the first after each
/// checkpoint is judged at once, with the clock stopped.
class History {
 public:
  using Judge = std::function<double(const PolicyPtr&)>;

  History(const Meter& meter, Judge judge) : meter_(meter), judge_(std::move(judge)) {}

  double Seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  const PolicyPtr& last() const { return last_; }

  void Add(PolicyPtr policy) {
    last_ = std::move(policy);
    const size_t before = passed_;
    const double share = static_cast<double>(meter_.spent()) / static_cast<double>(meter_.budget());
    while (passed_ < kCheckpoints.size() && kCheckpoints[passed_] < share) ++passed_;
    if (passed_ == before && !kept_.empty()) {
      if (last_->live()) return;
      kept_.pop_back();
    }
    kept_.push_back({.steps = meter_.spent(), .seconds = Seconds(), .policy = last_});
    if (!last_->live()) return;
    const Clock::time_point stopped = Clock::now();
    kept_.back().cost = judge_(last_);
    start_ += Clock::now() - stopped;
  }

  /// For when training has ended, after `seconds`. `test` gives a policy's cost on the test set.
  std::vector<CurvePoint> Curve(const Task& task, double seconds, const Judge& test) {
    if (last_->live()) {
      if (kept_.back().steps == meter_.spent()) kept_.pop_back();
      kept_.push_back({.steps = meter_.spent(), .seconds = seconds, .policy = last_});
    }
    std::vector<CurvePoint> curve;
    for (const Kept& kept : kept_) {
      const double cost = kept.cost ? *kept.cost : judge_(kept.policy);
      curve.push_back({.steps = kept.steps, .seconds = kept.seconds, .cost = cost});
    }
    const double scale = task.problem().rewards ? 1 : ScaleToTestSet(curve, test);
    for (CurvePoint& point : curve) point.score = task.Score(scale * point.cost);
    return curve;
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct Kept {
    int64_t steps;
    double seconds;
    PolicyPtr policy;
    std::optional<double> cost;
  };

  /// The anchors belong to the test set, and the curve's starts may be much easier or harder. A
  /// good policy that plays both tells by how much: the last, unless it is far from the best.
  double ScaleToTestSet(const std::vector<CurvePoint>& curve, const Judge& test) const {
    size_t chosen = curve.size() - 1;
    for (size_t i = 0; i < curve.size() && !last_->live(); ++i) {
      if (curve[i].cost < std::min(curve[chosen].cost, curve.back().cost / 2)) chosen = i;
    }
    const double scale = test(kept_[chosen].policy) / curve[chosen].cost;
    return scale > 0 && scale < kInfinity ? scale : 1;
  }

  const Meter& meter_;
  Judge judge_;
  Clock::time_point start_ = Clock::now();
  size_t passed_ = 0;
  std::vector<Kept> kept_;
  PolicyPtr last_;
};

/// Runs `work`, and turns what it throws into the result's status.
void Attempt(Result& result, const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError&) {
    throw;
  } catch (const Interrupted&) {
    throw;
  } catch (const std::bad_alloc&) {
    result.status = Status::kFailed;
    result.reason = "out of memory";
  } catch (const NotApplicable& refusal) {
    result.status = Status::kNotApplicable;
    result.reason = refusal.what();
  } catch (const std::exception& error) {
    result.status = Status::kFailed;
    result.reason = error.what();
  }
}

void Train(const Agent& agent, Session& session, const History& history) {
  try {
    agent.train(session);
  } catch (const BudgetExhausted& refusal) {
    if (history.last()) return;
    if (session.remaining() > 0) throw NotApplicable("the budget is too small: {}", refusal.what());
    throw std::runtime_error(
        "the agent spent its whole budget, and had handed in no policy when it asked for more");
  }
  if (!history.last()) throw std::runtime_error("the agent handed in no policy");
}

/// Plays the result's policy on the test set, and those before it on the curve's episodes.
void Test(const Job& job, Simulator& judge, Simulator& model, History& history, Result& result) {
  const bool plans = job.agent.track == Track::kPlanning;
  const auto test = [&](const PolicyPtr& policy) {
    return Evaluate(judge,
                    {.policy = policy, .plans = plans, .seed = job.settings.seed, .model = &model},
                    TestSet(job.task, job.settings.test_seed));
  };
  result.evaluation = test(result.policy);
  if (plans) return;  // A planner spends its steps while acting, so it has no curve.
  result.curve = history.Curve(job.task, result.seconds, [&](const PolicyPtr& policy) {
    return policy == result.policy ? result.evaluation.cost : test(policy).cost;
  });
}

void Score(const Task& task, Result& result) {
  if (result.status == Status::kOk && !result.evaluation.divergence.empty()) {
    result.status = Status::kDiverged;
    result.reason = result.evaluation.divergence;
  }
  if (result.status != Status::kOk) result.evaluation.cost = kInfinity;
  result.score = task.Score(result.evaluation.cost);
  result.score_error = ScoreError(task, result.evaluation.episode_costs);
}

void MarkInterrupted(const char* phase, Result& result) {
  result.status = Status::kInterrupted;
  result.reason = fmt::format("the user stopped it during {}", phase);
  if (!result.policy) result.reason += ", before the agent had handed in a policy";
  if (!std::isfinite(result.evaluation.cost)) result.score.reset();
}

}  // namespace

Result Run(const Job& job) {
  const RunSettings& settings = job.settings;
  Result result = BlankResult(job);
  Simulator judge(job.task.world, Engine::kMujoco);
  Simulator model(job.task.world, settings.engine);
  Interruption training(settings.stop_asked, kGrace);
  Meter meter(job.budget(), [&](int64_t spent) {
    if (training.Asked()) meter.Close();
    if (!settings.on_progress) return;
    settings.on_progress(static_cast<double>(spent) / static_cast<double>(job.budget()));
  });
  History history(meter, [&](const PolicyPtr& policy) {
    if (job.agent.track == Track::kPlanning) return kInfinity;  // A planner has no curve.
    return Evaluate(judge, {.policy = policy, .seed = settings.seed}, CurveSet(job.task)).cost;
  });
  Session session(model, meter,
                  {.track = job.agent.track,
                   .options = job.options(),
                   .seed = settings.seed,
                   .on_hand_in = [&](PolicyPtr policy) { history.Add(std::move(policy)); }});

  bool cut_short = false;
  Attempt(result,
          [&] { cut_short = training.During([&] { Train(job.agent, session, history); }); });
  result.seconds = history.Seconds();
  result.steps = meter.spent();
  result.options = session.options().values();
  result.report = session.report();
  if (result.status == Status::kOk) result.policy = history.last();

  bool untested = false;
  if (result.policy && !settings.train_only) {
    Interruption testing(settings.stop_asked);
    Attempt(result,
            [&] { untested = testing.During([&] { Test(job, judge, model, history, result); }); });
  }
  if (settings.engine == Engine::kSimd) result.fallback_share = model.tally().FallbackShare();
  result.unmetered = history.last() && history.last()->unmetered();
  result.guided = model.guide_used() && result.status != Status::kNotApplicable;
  if (settings.train_only) return result;
  Score(job.task, result);
  if (cut_short || untested) MarkInterrupted(cut_short ? "training" : "the test", result);
  return result;
}

}  // namespace rollmark
