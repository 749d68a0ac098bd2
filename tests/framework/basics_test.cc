#include "rollmark/framework/registry.h"
#include "rollmark/framework/util/cpu_quota.h"
#include "rollmark/framework/util/csv.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using std::string_literals::operator""s;

TEST(Random, HasTheMomentsOfItsDistributions) {
  constexpr int kCount = 200'000;
  Random random(1);
  const Eigen::ArrayXd normal = random.Normal(kCount, 1);
  const double error = 4 / std::sqrt(kCount);
  EXPECT_NEAR(normal.mean(), 0, error);
  EXPECT_NEAR(normal.square().mean(), 1, error * std::sqrt(2));
  EXPECT_NEAR(normal.square().square().mean(), 3, error * std::sqrt(96));
  EXPECT_NEAR((normal.head(kCount - 1) * normal.tail(kCount - 1)).mean(), 0, error);
  Vector counts = Vector::Zero(5);
  for (int i = 0; i < kCount; ++i) counts[random.Below(5)] += 1.0 / kCount;
  for (const double share : counts) EXPECT_NEAR(share, 0.2, error * 0.4);
}

TEST(Random, ForksDoNotDependOnUse) {
  Random used(5);
  used.Normal(10, 1);
  EXPECT_EQ(used.Fork(3).Bits(), Random(5).Fork(3).Bits());
  EXPECT_NE(used.Fork(3).Bits(), used.Fork(4).Bits());
  EXPECT_NE(used.Fork("a").Bits(), used.Fork("b").Bits());
}

TEST(StateSpace, AgreesWithTheEngineOnQuaternions) {
  const Task task = OnModel(ReadText(TestFile("data/zoo.xml")));
  const mjModel* model = task.robot.model.get();
  const StateSpace& space = task.problem().space;
  Random random;
  const Vector origin = space.Add(task.problem().start, random.Normal(space.tangent_size(), 1));
  const Vector dx = 0.5 * random.Normal(space.tangent_size(), 1);
  const Vector x = space.Add(origin, dx);

  Vector integrated = origin.head(model->nq);
  mj_integratePos(model, integrated.data(), dx.data(), 1);
  EXPECT_TRUE(Close(x.head(model->nq), integrated, 1e-14));
  Vector difference(model->nv);
  mj_differentiatePos(model, difference.data(), 1, origin.data(), x.data());
  EXPECT_TRUE(Close(space.Difference(x, origin).head(model->nv), difference, 1e-14));
  EXPECT_TRUE(Close(space.Difference(x, origin), dx, 1e-14));
}

TEST(StateSpace, WrapsAnglesOnly) {
  const StateSpace space({.nq = 2, .angles = {1}});
  EXPECT_TRUE(
      Close(space.Difference(Values({7, 7}), Values({0, 0})), Values({7, 7 - 2 * kPi}), 1e-15));
}

TEST(Options, ParseDeriveAndRefuse) {
  Options options({Option::Integer("count", 3, {1, 1000}, ""),
                   Option::Real("rate", kAuto, {0, 1}, ""),
                   Option::Choice("mode", "a", {"a", "b"}, ""), Option::Numbers("list", "")});
  options.Set("count", "1e2");
  options.Set("list", "[1, -2.5]");
  EXPECT_EQ(options.Integer("count", 7), 100);
  EXPECT_THAT(options.Numbers("list"), ElementsAre(1, -2.5));
  EXPECT_EQ(options.Real("rate", 5), 1) << "a derived default is brought into range";
  EXPECT_EQ(std::get<double>(options.values().at("rate")), 1);
  EXPECT_THAT(Complaint([&] { options.Set("cuont", "1"); }), HasSubstr("are: count"));
  EXPECT_THAT(Complaint([&] { options.Set("count", "1.5"); }),
              HasSubstr("whole number from 1 to 1000"));
  EXPECT_THAT(Complaint([&] { options.Set("rate", "nan"); }), HasSubstr("a number from 0 to 1"));
  EXPECT_THAT(Complaint([&] { options.Set("mode", "c"); }), HasSubstr("one of a, b"));
}

TEST(Registry, RefusesATakenName) {
  Registry registry;
  registry.Add(FindAgent("lqr"));
  EXPECT_THROW(registry.Add(FindAgent("lqr")), InputError);
}

TEST(Files, ReadEveryEncodingAlike) {
  for (const std::string& bytes :
       {"a\xC3\xA9z"s, "\xEF\xBB\xBF\x61\xC3\xA9z"s, "a\xE9z"s, "\xFF\xFE\x61\0\xE9\0z\0"s,
        "\xFE\xFF\0a\0\xE9\0z"s, "a\0\xE9\0z\0"s, "\xFF\xFE\0\0a\0\0\0\xE9\0\0\0z\0\0\0"s}) {
    EXPECT_EQ(ReadText(Scratch("text", bytes)), "a\xC3\xA9z");
  }
  EXPECT_THAT(Complaint([] { ReadText(Scratch("zip", "PK\3\4\0\0\1"s)); }),
              HasSubstr("not a text file"));
  EXPECT_EQ(ReadText(Scratch("text", "\xAB\xA0\xE0\xA0\xBB")), "«\u00A0à\u00A0»");
  // Windows-1251, GBK, and UTF-8 with a stray byte.
  for (const char* bytes : {"a\n\xC7\xE0\xEB\xE8", "a\n\xB0\xCB\xBA\xD3", "a\n\xC3\xA9 \xE9"}) {
    EXPECT_THAT(Complaint([&] { ReadText(Scratch("text", bytes)); }),
                HasSubstr("by line 2, Windows-1252. Save it as UTF-8"));
  }
  const auto huge = Scratch("huge", "");
  std::filesystem::resize_file(huge, kLargestFileBytes + 1);
  EXPECT_THAT(Complaint([&] { ReadText(huge); }), HasSubstr("larger than the limit"));
}

TEST(Files, NamesStayOneComponent) {
  EXPECT_EQ(SafeFileName("../a b"), "___a_b");
  EXPECT_EQ(SafeFileName("-rf"), "_-rf");
}

TEST(Csv, SplitsAsPeopleSave) {
  for (const char* text :
       {"1.5,-2\n3,4\n", "1,5;-2\r\n3;4", "\"1,5\",\"-2\"\r3,4,\r,,\r", "sep=|\n1.5|-2\n3|4",
        "# note\n 1.5 \t \u22122\n\n3\t4\n", "1.5   -2\n  3 4\n", "1.5, -2\n3, 4", ",1.5,-2\n,3,4",
        "```csv\n1.5,-2\n3,4\n```"}) {
    std::vector<double> numbers;
    for (const CsvRow& row : SplitCsv(text).rows) {
      EXPECT_EQ(row.cells.size(), 2) << text;
      for (const std::string& cell : row.cells) numbers.push_back(ParseCell(cell).value_or(NAN));
    }
    EXPECT_THAT(numbers, ElementsAre(1.5, -2, 3, 4)) << text;
  }
}

TEST(FiniteMdp, ReturnOfACycleUnderASlightDiscount) {
  const double alpha = 1 - 1e-7;
  const FiniteMdp mdp{.states = 2,
                      .actions = 1,
                      .discount = alpha,
                      .start = Values({1, 0}),
                      .reward = Values({1, 0}),
                      .row_start = {0, 1, 2},
                      .next = {1, 0},
                      .probability = {1, 1}};
  EXPECT_NEAR(ExpectedReturn(mdp, Matrix::Ones(1, 2)) * (1 - alpha * alpha), 1, 1e-7);
}

TEST(FiniteMdp, ReturnWithoutADiscount) {
  // State 0 pays 1 and stays with probability 3/4, or stays for ever; state 1 rests for free.
  FiniteMdp mdp{.states = 2, .actions = 2, .start = Values({1, 0}), .reward = Values({1, 1, 0, 0})};
  for (const auto& [stay, rest] : {std::pair{0.75, 0.25}, {1, 0}, {0, 1}, {0, 1}}) {
    mdp.AddSuccessor(0, stay);
    mdp.AddSuccessor(1, rest);
    mdp.EndRow();
  }
  EXPECT_NEAR(ExpectedReturn(mdp, DeterministicPolicy({0, 0}, 2)), 4, 1e-12);
  EXPECT_TRUE(std::isnan(ExpectedReturn(mdp, DeterministicPolicy({1, 0}, 2))));
}

TEST(CpuQuota, IsTheLeastOfTheGroupsAbove) {
  const auto quota = [](const std::string& root, const Typed& files) {
    std::filesystem::path folder = Scratch(root, "").string() + ".d";
    for (const auto& [name, text] : files) WriteAtomically(folder / name, text);
    return CpuQuota(folder);
  };
  EXPECT_EQ(
      quota("none", {{"proc/self/cgroup", "0::/\n"}, {"sys/fs/cgroup/cpu.max", "max 100000\n"}}),
      std::nullopt);
  EXPECT_EQ(quota("docker",
                  {{"proc/self/cgroup", "0::/\n"}, {"sys/fs/cgroup/cpu.max", "150000 100000\n"}}),
            2);
  EXPECT_EQ(quota("nested", {{"proc/self/cgroup", "0::/a/b\n"},
                             {"sys/fs/cgroup/a/cpu.max", "300000 100000\n"},
                             {"sys/fs/cgroup/a/b/cpu.max", "800000 100000\n"}}),
            3);
  EXPECT_EQ(quota("old", {{"proc/self/cgroup", "5:cpuset:/x\n4:cpu,cpuacct:/docker/1\n"},
                          {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "50000\n"},
                          {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}),
            1);
}

}  // namespace
}  // namespace rollmark
