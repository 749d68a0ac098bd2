// A stored policy, for Python to call. _policies.py holds the other half.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/tools/recall.h"
#include "rollmark/python/bindings.h"

namespace rollmark {
namespace {

/// A compiled plugin's policy does not say, and so is taken to read it. One of Python does unless
/// it is a function of the observation.
bool ReadsState(const Policy& policy, const SavedPolicy& saved) {
  if (policy.live()) return TakesMoments(policy);
  if (saved.kind == "linear") return saved.Number("gains") > 0 || saved.Number("points") > 0;
  return saved.kind != "network" && saved.kind != OpenLoopPolicy::kKind;
}

/// Plays one episode after another, as the test does.
class PolicyPlayer {
 public:
  explicit PolicyPlayer(Recalled recalled)
      : recalled_(std::move(recalled)),
        model_(recalled_.task.world, EngineFor(recalled_.task, recalled_.stored.engine).engine) {
    Reset(0);
  }

  Problem problem() const { return problem_; }
  bool plans() const { return recalled_.stored.plans; }
  bool reads_state() const { return ReadsState(*recalled_.policy, recalled_.stored.policy); }
  bool observation_gives_state() const {
    const auto& layout = recalled_.known.space.layout();
    // The observation has lost an angle's whole turns, which no built-in policy heeds.
    const bool may_count_turns = !layout.angles.empty() && !recalled_.result.hashes.agent.empty();
    return problem_.finite ||
           (recalled_.task.observes_deviation && layout.delayed == 0 && !may_count_turns);
  }

  void Reset(int episode) {
    step_ = 0;
    memory_.setZero(recalled_.policy->memory_size());
    random_ = Random(recalled_.stored.seed).Fork("acting").Fork(episode);
  }

  /// Makes the one that is missing from the other.
  Vector Act(std::optional<Vector> state, std::optional<Vector> observation) {
    Vector u = Vector::Zero(problem_.control_size());
    access_.Use([&] {
      const Vector x = state ? Completed(*state) : StateOf(observation.value());
      Vector seen = observation.value_or(Vector::Zero(problem_.observation_size));
      if (!observation) model_.Borrow()->plant().ObserveAt({step_, x}, seen);
      Meter meter(problem_.plan_budget);
      System system(model_, meter, random_.Fork(step_));
      recalled_.policy->Act({step_, x, seen, memory_, random_, plans() ? &system : nullptr}, u);
      problem_.Clamp(u);
      step_ = std::min(step_ + 1, problem_.horizon - 1);
    });
    return u;
  }

 private:
  Vector Completed(const Vector& given) {
    if (given.size() == problem_.space.size()) return given;
    Vector x = problem_.goal;
    x.head(given.size()) = given;
    model_.Borrow()->plant().Complete(x);
    return x;
  }

  /// Undoes a task file's default observation.
  Vector StateOf(const Vector& observation) {
    if (problem_.finite) return observation;
    if (!observation_gives_state()) return problem_.goal;
    const StateSpace& space = recalled_.known.space;
    Vector deviation = observation.head(space.tangent_size());
    Index cosine = deviation.size();
    for (const int angle : space.layout().angles)
      deviation[angle] = Atan2(observation[angle], observation[cosine++]);
    return space.Add(problem_.goal, deviation);
  }

  Recalled recalled_;
  const Problem& problem_ = recalled_.task.problem();
  Simulator model_;
  Access access_;
  int step_ = 0;
  Vector memory_;
  Random random_;
};

/// From a result's file; or from its JSON, with the file if it was saved.
PolicyPlayer* Load(const Registry& registry, const std::string& file, const std::string& record,
                   const std::string& task) {
  std::unique_ptr<PolicyPlayer> player;
  Unlocked(0, [&] {
    const Catalog catalog;
    player = std::make_unique<PolicyPlayer>(
        record.empty()
            ? Recall(file, task, registry, catalog)
            : Recall(ReadResult(Node::Parse(record, "the result")), file, task, registry, catalog));
  });
  return player.release();
}

}  // namespace

void BindPolicies(nb::module_& module) {
  nb::class_<PolicyPlayer>(module, "Player")
      .def("problem", &PolicyPlayer::problem)
      .def("plans", &PolicyPlayer::plans)
      .def("reads_state", &PolicyPlayer::reads_state)
      .def("observation_gives_state", &PolicyPlayer::observation_gives_state)
      .def("reset", &PolicyPlayer::Reset)
      .def("act", &PolicyPlayer::Act, nb::arg().none(), nb::arg().none());
  module.def("load_policy", Load, nb::rv_policy::take_ownership);
}

}  // namespace rollmark
