// Properties that hold for all inputs, tried on random ones. RC_PARAMS, which CTest sets, has the
// seed.
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "rollmark/agents/builtin.h"
#include "rollmark/leaderboards/results/policy_file.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

/// From `low` to `high`, whatever RapidCheck's current size.
int Draw(int low, int high) { return *rc::gen::resize(100, rc::gen::inRange(low, high + 1)); }

/// Any order of slides, wrapping hinges and balls.
StateSpace DrawSpace() {
  StateSpace::Layout layout{.na = Draw(0, 2), .hidden = Draw(0, 3)};
  for (int joints = Draw(1, 6); joints > 0; --joints) {
    const int kind = Draw(0, 2);
    if (kind == 1) layout.angles.push_back(layout.nv);
    if (kind == 2) layout.quaternions.push_back(layout.nq);
    layout.nq += kind == 2 ? 4 : 1;
    layout.nv += kind == 2 ? 3 : 1;
  }
  return StateSpace(layout);
}

Vector DrawState(const StateSpace& space, Random& random) {
  Vector x = 5 * random.Normal(space.size(), 1);
  for (const int at : space.layout().quaternions) x.segment<4>(at).normalize();
  return x;
}

TEST(Property, DifferenceAndSumInvertEachOther) {
  EXPECT_TRUE(rc::check([](uint64_t seed) {
    const StateSpace space = DrawSpace();
    Random random(seed);
    const Vector origin = DrawState(space, random);
    Vector dx(space.tangent_size());  // Less than half a turn, down to almost none.
    const double size = 1.8 * Pow(10, -Draw(0, 12));
    for (double& entry : dx) entry = random.Uniform(-size, size);
    RC_ASSERT((space.Difference(space.Add(origin, dx), origin) - dx).norm() < 1e-13);

    const Vector x = DrawState(space, random);
    const Vector again = space.Add(origin, space.Difference(x, origin));
    RC_ASSERT(space.Difference(again, x).norm() < 1e-13);
  }));
}

/// Makes a request of a random kind and size, and returns the control steps that it must cost.
int64_t Request(Lab& lab) {
  const Problem& problem = lab.problem;
  const auto hold = std::make_shared<OpenLoopPolicy>(problem.start_control);
  const int count = Draw(1, 5);
  const int64_t columns = problem.space.tangent_size() + problem.control_size();
  int64_t steps = 0;
  switch (Draw(0, 4)) {
    case 0:
      lab.environment.Reset();
      lab.environment.Step(problem.start_control);
      return 1;
    case 1:
      for (const Episode& episode :
           lab.environment.Rollouts({.count = count, .policy = Everywhere(hold)}))
        steps += episode.steps;
      return steps;
    case 2:
      for (const Episode& piece : lab.environment.Advance(*hold, count, Draw(1, 30)))
        steps += piece.steps;
      return steps;
    case 3:
      return lab.system.Rollout(hold, {.x = problem.start}, count).steps;
    default:
      lab.system.Linearize(problem.start.replicate(1, count),
                           problem.start_control.replicate(1, count), 0, Differences::kCentred);
      return count * (1 + 2 * columns);
  }
}

TEST(Property, TheMeterChargesWhatWasDoneAndNeverOverspends) {
  // Episodes end early, at a step that depends on their start.
  const Task task =
      Reference("two-masses", {{"duration", "0.4"},
                               {"start", R"({"qvel_noise": 1})"},
                               {"terminate", R"([{"residual": "joint_position", "max": 0.1}])"},
                               {"failure_cost", "1"}});
  EXPECT_TRUE(rc::check([&] {
    const int budget = Draw(1, 400);
    Lab lab(task, budget);
    int64_t done = 0;
    for (int requests = 0; requests < 30; ++requests) {
      try {
        done += Request(lab);
      } catch (const BudgetExhausted&) {
        RC_TAG("refused");
      }
      RC_ASSERT(lab.meter.spent() == done);
      RC_ASSERT(done <= budget);
    }
  }));
}

TEST(Property, ASavedPolicyActsTheSameWhenLoaded) {
  const Registry registry = BuiltinAgents();
  const std::vector<Task> tasks = Catalog::ProbeTasks();
  const std::filesystem::path file = Scratch("drawn.policy", "");
  EXPECT_TRUE(rc::check([&] {
    const Agent& agent = registry.agents()[Draw(0, static_cast<int>(registry.agents().size()) - 1)];
    const Task& task = tasks[Draw(0, static_cast<int>(tasks.size()) - 1)];
    RunSettings settings{.seed = static_cast<uint64_t>(Draw(0, 1000)),
                         .budget = Draw(100, 3000),
                         .train_only = true};
    if (agent.name == "sac") settings.options = {{"width", "8"}, {"minibatch", "4"}};
    const Result result = rollmark::Run(agent, task, settings);
    RC_PRE(result.status != Status::kNotApplicable);
    RC_ASSERT(result.status == Status::kOk);

    SavePolicy(result, file);
    const StoredPolicy stored = ReadPolicy(file);
    Simulator simulator(task.world);
    const EpisodeSet set = TestSet(task, Draw(0, 1000));
    const auto controls = [&](const PolicyPtr& policy) {
      const Player player{.policy = policy, .plans = stored.plans};
      return Play(simulator, player, set, 0, task.problem().horizon).episode.controls;
    };
    RC_ASSERT(static_cast<bool>(Close(controls(registry.LoadPolicy(stored.policy, task.problem())),
                                      controls(result.policy), 0)));
  }));
}

}  // namespace
}  // namespace rollmark
