// Each call of the plugin ABI, through its C++ wrapper, beside the same call of a built-in agent.
#include "rollmark/framework/plugin/plugin.h"

#include <cstring>

#include "rollmark/framework/parallel.h"
#include "rollmark/framework/plugin/internal/context.h"
#include "rollmark/framework/plugin/internal/sized.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::HasSubstr;

Matrix Dense(const plugin::Matrix& m) {
  return Eigen::Map<const Matrix>(m.values.data(), m.rows, m.columns);
}

template <typename Numbers>
plugin::View Shown(const Numbers& numbers) {
  return {numbers.data(), numbers.rows(), numbers.cols()};
}

void Count(const plugin::Context& /*context*/, const RollmarkMoment& now,
           std::span<double> control) {
  control[0] = now.parameters.data[0] * (now.memory[0] += *static_cast<double*>(now.data));
}

class Plugin : public testing::Test {
 protected:
  static Task Constrained() {
    return Reference(
        "two-masses",
        {{"start", R"({"qpos_noise": 0.5})"},
         {"constraints", R"([{"residual": "joint_velocity", "max": -0.1, "weight": 3}])"}});
  }

  void ExpectSame(const plugin::Stage& found, const Stage& expected) const {
    const QuadraticCost& c = expected.cost;
    const LinearConstraints& g = expected.constraints;
    const std::vector<std::pair<plugin::Matrix, Matrix>> pairs = {{found.next, expected.next},
                                                                  {found.A, expected.A},
                                                                  {found.B, expected.B},
                                                                  {found.q, c.q},
                                                                  {found.r, c.r},
                                                                  {found.Q, c.Q},
                                                                  {found.P, c.P},
                                                                  {found.R, c.R},
                                                                  {found.constraints, g.value},
                                                                  {found.low, g.low},
                                                                  {found.high, g.high},
                                                                  {found.weight, g.weight},
                                                                  {found.C, g.C},
                                                                  {found.D, g.D}};
    for (const auto& [ours, theirs] : pairs) EXPECT_EQ(Dense(ours), theirs);
    EXPECT_EQ(found.value, c.value);
    EXPECT_EQ(lab.meter.spent(), twin.meter.spent());
  }

  Lab lab{Constrained(), 2000,
          Options({Option::Flag("flag", true, ""), Option::Integer("count", kAuto, {0, 9}, ""),
                   Option::Real("real", 0.5, {0, 1}, ""),
                   Option::Choice("way", kAuto, {"a", "b"}, ""), Option::Numbers("list", "")})};
  Lab twin{Constrained(), 2000};
  PluginProblemPtr problem = std::make_shared<PluginProblem>(lab.problem);
  RollmarkContext context{
      .problem = problem, .random = lab.session.random(), .session = &lab.session};
  plugin::Session session{&PluginHost(), &context};
  Vector x = lab.problem.space.Add(lab.problem.goal, Values({0.1, 0.2, 0.3, 0.4}));
  Vector u = Values({0.5});
};

TEST_F(Plugin, ReadsOptionsAndReports) {
  lab.session.options().Set("list", "1,2");
  EXPECT_EQ(session.Number("flag"), 1);
  EXPECT_FALSE(session.IsSet("count"));
  EXPECT_EQ(session.Number("count", 100), 9);
  EXPECT_TRUE(session.IsSet("count"));
  EXPECT_EQ(session.Number("real"), 0.5);
  EXPECT_EQ(session.Choice("way", "b"), "b");
  EXPECT_EQ(session.Numbers("list"), (std::vector{1.0, 2.0}));
  EXPECT_THAT(Complaint([&] { session.Number("rael"); }), HasSubstr("are: real"));
  session.Report("a", 2.0);
  session.Report("b", "text");
  session.Report("c", std::vector{3.0});
  EXPECT_EQ(lab.session.report(),
            (std::map<std::string, Value>{{"a", 2.0}, {"b", "text"}, {"c", std::vector{3.0}}}));
}

TEST_F(Plugin, SamplesTheEnvironment) {
  EXPECT_EQ(Dense(session.Reset(7).states), twin.environment.Reset(7).state);
  const plugin::Steps step = session.Step(Shown(u));
  const Environment::Feedback& feedback = twin.environment.Step(u);
  EXPECT_EQ(Dense(step.observations), feedback.observation);
  EXPECT_EQ(step.costs[0], feedback.cost);

  const std::vector<plugin::Episode> episodes =
      session.Rollouts({.count = 2, .parameters = Shown(u), .seeds = {4, 5}, .record = true});
  const std::vector<Episode> expected =
      twin.environment.Rollouts({.count = 2,
                                 .policy = Everywhere(std::make_shared<OpenLoopPolicy>(u)),
                                 .seed = [](int i) { return 4 + i; },
                                 .record = true});
  EXPECT_EQ(Dense(episodes[1].states), expected[1].states);
  EXPECT_EQ(Dense(episodes[1].costs), expected[1].costs.transpose());
  EXPECT_EQ(episodes[1].cost, expected[1].cost);
  EXPECT_EQ(episodes[1].ending, ROLLMARK_TRUNCATED);
  EXPECT_EQ(session.remaining(), 2000 - 401);

  double increment = 1;
  const plugin::Batch lanes{.count = 2,
                            .act = plugin::kPolicy<Count>,
                            .parameters = Shown(u),
                            .data = &increment,
                            .memory_size = 1,
                            .note_size = 1};
  session.Advance(lanes, 2);
  const plugin::Episode piece = session.Advance(lanes, 2).back();
  EXPECT_EQ(piece.first_step, 2);
  EXPECT_EQ(Dense(piece.notes), Rows({{3, 4}}));
  EXPECT_EQ(Dense(piece.controls), Rows({{1.5, 2}}));
}

TEST_F(Plugin, UsesTheSystem) {
  ExpectSame(session.Linearize(3, Shown(x), Shown(u), true)[0],
             twin.system.Linearize(x, u, 3, Differences::kCentred)[0]);
  ExpectSame(session.Linearize(3, Shown(x), Shown(u))[0],
             twin.system.Linearize(x, u, 3, Differences::kForward)[0]);
  ExpectSame(session.LinearizeRate(3, Shown(x), Shown(u)), twin.system.LinearizeRate(3, x, u));
  ExpectSame(session.ExpandFinal(Shown(x)), twin.system.ExpandFinal(x));
  EXPECT_EQ(session.FinalCosts(Shown(x))[0],
            twin.system.FinalCosts(1, [&](int64_t /*i*/, Vector& state) { state = x; })[0]);

  const System::Answer answer = twin.system.Step(3, x, u);
  const plugin::Steps steps = session.StepEach({3}, Shown(x), Shown(u));
  EXPECT_EQ(Dense(steps.states), answer.x);
  EXPECT_EQ(std::tuple(steps.costs[0], steps.charges[0], steps.violations[0]),
            std::tuple(answer.cost, answer.charge, answer.violation));
  EXPECT_EQ(Dense(session.Rates({3}, Shown(x), Shown(u)).states),
            twin.system.LinearizeRate(3, x, u).next);
  const Matrix controls = Rows({{1, 0}, {2, 0}});  // Two steps for each of two episodes.
  EXPECT_EQ(Dense(session
                      .Simulate({.count = 2, .parameters = Shown(controls), .record = true},
                                Shown(x), {5, 198}, 3)[0]
                      .controls),
            Rows({{1, 2, 2}}));
  EXPECT_EQ(session.Simulate({.count = 2, .parameters = Shown(u)}, Shown(x), {5, 198}, 3)[1].steps,
            2);

  Vector dx(4);
  session.Difference(x.data(), session.problem().goal, dx.data());
  EXPECT_EQ(dx, Values({0.1, 0.2, 0.3, 0.4}));
  Vector sum(x.size());
  session.Add(session.problem().goal, dx.data(), sum.data());
  EXPECT_EQ(sum, x);
}

TEST_F(Plugin, IsRefusedWhatIsTooLargeOrMisshapen) {
  EXPECT_THROW(session.Rollouts({.count = 11, .parameters = Shown(u)}), plugin::BudgetExhausted);
  EXPECT_THAT(
      Complaint([&] { session.Rollouts({.count = 3, .parameters = Shown(Rows({{1, 2}}))}); }),
      HasSubstr("a column of parameters"));
  EXPECT_THAT(Complaint([&] { session.Linearize(0, Shown(u), Shown(u)); }),
              HasSubstr("a state has the size"));
  EXPECT_THAT(Complaint([&] { session.Step({nullptr, 1}); }), HasSubstr("needs its data"));
  EXPECT_EQ(session.remaining(), 2000);
}

TEST_F(Plugin, ParallelWorkHasItsOwnRandomNumbersAndNoSteps) {
  std::vector<Vector> draws;
  for (const int threads : {1, 3}) {
    lab.session.random() = Random(1);
    Vector& drawn = draws.emplace_back(20);
    WithThreads(threads, [&] {
      session.ParallelFor(20,
                          [&](const plugin::Context& own, int64_t i) { drawn[i] = own.Uniform(); });
    });
  }
  EXPECT_EQ(draws[0], draws[1]);
  EXPECT_NE(draws[0][0], draws[0][1]);
  const auto cheat = [](const plugin::Context& own, int64_t /*i*/) {
    static_cast<void>(own.Guard([&] { own.FailureCost(); }));
  };
  EXPECT_THAT(Complaint([&] { session.ParallelFor(1, cheat); }), HasSubstr("planning track"));
  EXPECT_THAT(Complaint([&] { context.Conclude(ROLLMARK_OK); }), HasSubstr("planning track"));
}

/// The host of release 0.1, in memory of just its size, so that ASan sees a read beyond it.
std::vector<uint64_t> FirstHost() {
  RollmarkHost host = PluginHost();
  host.size = offsetof(RollmarkHost, rollouts_each);
  host.revision = 0;
  std::vector<uint64_t> words(host.size / sizeof(uint64_t));
  std::memcpy(words.data(), &host, host.size);
  return words;
}

TEST_F(Plugin, TakesEachEpisodeFromTodaysHostAndFromTheFirst) {
  const std::vector<uint64_t> first = FirstHost();
  for (const auto* host : {&PluginHost(), reinterpret_cast<const RollmarkHost*>(first.data())}) {
    const plugin::Session on(host, &context);
    std::vector<Matrix> taken(3);
    const plugin::Batch batch{
        .count = 3,
        .parameters = Shown(u),
        .record = true,
        .take = [&](int i, plugin::Episode& episode) { taken[i] = Dense(episode.states); }};
    const Batch plain{
        .count = 3, .policy = Everywhere(std::make_shared<OpenLoopPolicy>(u)), .record = true};
    context.handed_out = nullptr;
    EXPECT_TRUE(on.Rollouts(batch).empty());
    EXPECT_EQ(context.handed_out == nullptr, host->revision > 0) << "today's host keeps no episode";
    const std::vector<Episode> expected = twin.environment.Rollouts(plain);
    for (int i = 0; i < 3; ++i) EXPECT_TRUE(Close(taken[i], expected[i].states, 0));

    EXPECT_TRUE(on.Simulate(batch, Shown(x), {7}, 5).empty());
    const auto start = [&](int /*i*/) { return System::Start{.x = x, .step = 7}; };
    EXPECT_TRUE(Close(taken[2], twin.system.Rollouts(plain, start, 5)[2].states, 0));
    EXPECT_EQ(lab.meter.spent(), twin.meter.spent());
  }
}

TEST_F(Plugin, GetsBackWhatItsTakeThrows) {
  const plugin::Batch batch{
      .count = 2, .parameters = Shown(u), .take = [](int /*i*/, plugin::Episode& /*episode*/) {
        throw std::out_of_range("mine");
      }};
  EXPECT_THROW(session.Rollouts(batch), std::out_of_range);
  EXPECT_EQ(lab.meter.spent(), 2 * lab.problem.horizon);
  EXPECT_THAT(Complaint([&] { session.Advance(batch, 1); }), HasSubstr("no `take`"));
}

/// A struct as some later release may have it.
template <typename Struct>
struct Grown {
  Struct known;
  uint64_t added;
};

TEST_F(Plugin, OfALaterReleaseRunsUnlessItUsesWhatIsNew) {
  Grown<RollmarkBatch> batch{.known = {.size = sizeof batch, .count = 1, .parameters = Shown(u)}};
  const RollmarkEpisodes* episodes = nullptr;
  const auto play = [&] { return PluginHost().rollouts(&context, &batch.known, &episodes); };
  ASSERT_EQ(play(), ROLLMARK_OK) << context.error;
  EXPECT_EQ(episodes->items[0]->steps, lab.problem.horizon);
  batch.added = 1;
  EXPECT_EQ(play(), ROLLMARK_FAILED);
  EXPECT_THAT(context.error, HasSubstr("needs a newer rollmark"));
  for (const uint32_t size : {0U, 56U, 0xdeadbeefU}) {
    batch.known.size = size;
    EXPECT_EQ(play(), ROLLMARK_FAILED);
    EXPECT_THAT(context.error, HasSubstr("set `size`"));
  }
}

TEST(PluginStructs, OfTheFirstReleaseFitAHostWithLongerOnes) {
  EXPECT_EQ(kFirstBatchSize, 72);
  EXPECT_EQ(kFirstPluginSize, 72);
  // What lies behind the plugin's struct is none of the host's business.
  const Grown<RollmarkBatch> batch{.known = {.size = kFirstBatchSize, .count = 5, .record = 1},
                                   .added = 9};
  const auto read = ReadSized<Grown<RollmarkBatch>>(&batch, batch.known.size, kFirstBatchSize, "");
  EXPECT_EQ(std::tuple(read.known.count, read.known.record, read.added), std::tuple(5, 1, 0));
  const Grown<RollmarkPlugin> table{.known = {.size = kFirstPluginSize, .next = &table.known},
                                    .added = 9};
  const auto agent =
      ReadSized<Grown<RollmarkPlugin>>(&table, table.known.size, kFirstPluginSize, "");
  EXPECT_EQ(agent.known.next, &table.known);
  EXPECT_EQ(agent.added, 0);
}

}  // namespace
}  // namespace rollmark
