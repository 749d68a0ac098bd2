// What every registered task has to do.
#include <algorithm>

#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

constexpr int kSteps = 12;

/// Plays small random controls. Of a MuJoCo task it returns the true states, which Reset and Step
/// do not show under measurement noise.
Playback Wiggle(Lab& lab, int episode) {
  const Problem& problem = lab.problem;
  const Matrix noise =
      0.1 * problem.ControlScale().asDiagonal() * Random().Normal(problem.control_size(), kSteps);
  return Play(lab.simulator,
              {.policy = std::make_shared<OpenLoopPolicy>(noise.colwise() + problem.start_control)},
              TestSet(lab.task), episode, kSteps);
}

void ExpectShapesAndSeeding(Lab& lab) {
  const Problem& problem = lab.problem;
  const Playback first = Wiggle(lab, 0);
  const Episode& episode = first.episode;
  ASSERT_FALSE(episode.diverged()) << episode.reason;
  EXPECT_EQ(episode.states.rows(), problem.space.size());
  EXPECT_EQ(episode.observations.rows(), problem.observation_size);
  EXPECT_EQ(episode.observations.cols(), episode.steps + 1);
  EXPECT_TRUE(episode.states.allFinite() && episode.observations.allFinite() &&
              episode.costs.allFinite());
  EXPECT_TRUE((problem.control_low.array() < problem.control_high.array()).all());

  const Playback other = Wiggle(lab, 1);
  if (problem.random_start()) {
    EXPECT_NE(other.audit.states.col(0), first.audit.states.col(0));
  }
  EXPECT_EQ(Wiggle(lab, 0).episode.observations, episode.observations) << "whatever ran in between";
}

/// Stepping the System from any state of an episode gives the Environment's next state and cost.
void ExpectViewsAgree(Lab& lab) {
  const Playback played = Wiggle(lab, 0);
  const Episode& episode = played.episode;
  const Audit& audit = played.audit;
  for (int k = episode.steps - 1; k >= 0; --k) {
    const System::Answer answer = lab.system.Step(k, audit.states.col(k), episode.controls.col(k));
    EXPECT_EQ(answer.x, audit.states.col(k + 1)) << "step " << k;
    EXPECT_EQ(answer.cost, episode.costs[k]) << "step " << k;
  }
  const Episode replay =
      lab.system.Rollout(std::make_shared<OpenLoopPolicy>(episode.controls),
                         {.x = audit.states.col(1), .step = 1}, episode.steps - 1);
  EXPECT_EQ(replay.observations, episode.observations.rightCols(episode.steps));
}

void ExpectCostDerivatives(Lab& lab) {
  const Playback playback = Wiggle(lab, 0);
  Vector x = playback.audit.states.col(1);
  lab.task.world.make_plant()->MoveOffLimits(x);  // Or the differences below would reach across.
  const Vector u = 0.99 * playback.episode.controls.col(1) +
                   0.01 * lab.problem.start_control;  // Off the bounds.
  const Index n = lab.problem.space.tangent_size();
  const Index m = u.size();
  const QuadraticCost cost = lab.system.Linearize(x, u, 1, Differences::kCentred)[0].cost;
  Vector gradient(n + m);
  gradient << cost.q, cost.r;
  Vector differences(n + m);
  for (Index i = 0; i < n + m; ++i) {
    const auto at = [&](double h) {
      const Vector z = h * Vector::Unit(n + m, i);
      const System::Answer answer =
          lab.system.Step(1, lab.problem.space.Add(x, z.head(n)), u + z.tail(m));
      return answer.cost - answer.charge;
    };
    differences[i] = (at(1e-6) - at(-1e-6)) / 2e-6;
  }
  EXPECT_TRUE(Close(gradient, differences, 1e-4));
}

class EveryTask : public testing::TestWithParam<std::string> {};

TEST_P(EveryTask, Conforms) {
  Task task = Builtin(GetParam());
  EXPECT_FALSE(task.description.empty());
  const Anchors anchors = task.anchors.value();
  EXPECT_FALSE(anchors.source.empty());
  EXPECT_NEAR(NullCost(task), anchors.null_cost, 1e-9 * std::abs(anchors.null_cost));
  Lab as_it_is(task);
  ExpectShapesAndSeeding(as_it_is);
  if (task.problem().finite) return;

  task.world.problem.control_noise.setZero();
  task.world.problem.measurement_noise.setZero();
  task.world.problem.observation_noise.setZero();
  task.world.variation = {};
  Lab quiet(task);
  ExpectViewsAgree(quiet);
  ExpectCostDerivatives(quiet);
}

std::vector<std::string> TaskNames() {
  const Catalog catalog;
  std::vector<std::string> names;
  for (const Catalog::Entry& task : catalog.tasks()) names.push_back(task.name);
  return names;
}

TEST(EarlierVersions, KeepTheirAnchors) {
  const Catalog catalog;
  ASSERT_FALSE(catalog.earlier().empty());
  for (const Catalog::Entry& entry : catalog.earlier()) {
    const Task task = catalog.Load(Catalog::Address(entry.name, std::to_string(entry.version)));
    EXPECT_EQ(task.version, entry.version);
    EXPECT_LT(task.version, catalog.Load(entry.name).version);
    EXPECT_NEAR(NullCost(task) / task.anchors.value().null_cost, 1, 1e-9);
  }
}

INSTANTIATE_TEST_SUITE_P(Builtin, EveryTask, testing::ValuesIn(TaskNames()), [](const auto& test) {
  std::string name = test.param;
  std::replace(name.begin(), name.end(), '-', '_');
  return name;
});

TEST(EveryKindOfResidual, Conforms) {
  Lab lab(Catalog().Load(TestFile("data/short-zoo.json")));
  ExpectShapesAndSeeding(lab);
  ExpectViewsAgree(lab);
  ExpectCostDerivatives(lab);
}

TEST(Suites, HoldEveryTaskOnce) {
  const Catalog catalog;
  std::vector<std::string> names;
  for (const Suite& suite : catalog.suites()) {
    if (suite.name != "quickstart")
      names.insert(names.end(), suite.tasks.begin(), suite.tasks.end());
  }
  EXPECT_THAT(names, testing::UnorderedElementsAreArray(TaskNames()));
}

}  // namespace
}  // namespace rollmark
