#include "rollmark/tests/support.h"

#include <unistd.h>

#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

Task Edited(std::string text, const Typed& edits) {
  for (const auto& [key, value] : edits) text = WithKey(text, key, value);
  return Catalog().Load(Scratch("task.json", text));
}

}  // namespace

std::filesystem::path TestFile(const std::string& name) {
  return std::filesystem::path(ROLLMARK_TESTS_DIR) / name;
}

std::filesystem::path Scratch(const std::string& name, const std::string& content) {
  static const struct Folder {
    std::filesystem::path path = fmt::format("{}rollmark-{}", testing::TempDir(), getpid());
    ~Folder() {
      std::error_code ignored;
      std::filesystem::remove_all(path, ignored);
    }
  } folder;
  WriteAtomically(folder.path / name, content);
  return folder.path / name;
}

Task Builtin(const std::string& name) { return Catalog().Load(name); }

Task Reference(const std::string& name, const Typed& edits) {
  const std::string text = ReadText(TestFile("reference/" + name + ".json"));
  const std::string model = Node::Parse(text, name)["model"].Text();
  return Edited(WithKey(text, "model", Quoted(TestFile("reference/" + model))), edits);
}

Task OnModel(const std::string& xml, const Typed& edits) {
  Scratch("model.xml", xml);
  return Edited(R"({"format": 1, "name": "test", "model": "model.xml", "control_period": 0.02,
                    "duration": 1, "cost": [{"residual": "joint_position", "weight": 1}]})",
                edits);
}

Node Answers(const std::string& name) {
  return Node::Parse(ReadText(TestFile("reference/answers.json")), "answers")[name];
}

Matrix ToMatrix(const Node& rows) {
  const std::vector<Node> items = rows.Items();
  Matrix matrix(items.size(), items[0].Items().size());
  for (Index i = 0; i < matrix.rows(); ++i) matrix.row(i) = items[i].Numbers(matrix.cols());
  return matrix;
}

Matrix Rows(std::initializer_list<std::initializer_list<double>> rows) { return Matrix(rows); }
Vector Values(std::initializer_list<double> values) { return Matrix({values}).transpose(); }

testing::AssertionResult Close(const Matrix& a, const Matrix& b, double tolerance) {
  if (a.rows() != b.rows() || a.cols() != b.cols())
    return testing::AssertionFailure() << "the shapes differ";
  if (!b.allFinite()) return testing::AssertionFailure() << "what is expected is not finite";
  if ((a - b).norm() <= tolerance * b.norm()) return testing::AssertionSuccess();
  testing::AssertionResult failure = testing::AssertionFailure()
                                     << "relative error " << (a - b).norm() / b.norm();
  if (a.size() <= 40) failure << " between\n" << a << "\nand\n" << b;
  return failure;
}

std::string Complaint(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::exception& error) {
    return error.what();
  }
  return "nothing was thrown";
}

const Agent& FindAgent(const std::string& name) {
  static const Registry registry = BuiltinAgents();
  return registry.FindAgent(name);
}

Result RunAgent(const std::string& agent, const Task& task, const Typed& options,
                std::optional<int64_t> budget, uint64_t seed) {
  return Run(FindAgent(agent), task, {.seed = seed, .budget = budget, .options = options});
}

double ScoreOf(const Result& result) {
  EXPECT_EQ(result.status, Status::kOk) << result.reason;
  return result.score.value();
}

double Yardstick(const Result& result, const Task& task, double least_gain) {
  EXPECT_EQ(result.status, Status::kOk) << result.reason;
  EXPECT_LT(result.evaluation.cost, NullCost(task) / least_gain)
      << result.agent << " is no yardstick";
  return result.evaluation.cost;
}

Vector ActionOf(const Policy& policy, const Problem& problem, const Vector& x, int step) {
  Vector memory = Vector::Zero(policy.memory_size());
  Vector state = problem.goal;
  state.head(x.size()) = x;
  const Vector observation = Vector::Zero(problem.observation_size);
  Random random;
  Vector u(problem.control_size());
  policy.Act({.step = step,
              .state = state,
              .observation = observation,
              .memory = memory,
              .random = random},
             u);
  return u;
}

Lab::Lab(Task opened, int64_t budget, Options options)
    : task(std::move(opened)),
      meter(budget),
      session(simulator, meter, {.track = Track::kSimulator, .options = std::move(options)}) {}

Episode Lab::Hold() {
  return system.Rollout(std::make_shared<OpenLoopPolicy>(problem.start_control),
                        {.x = problem.start}, problem.horizon);
}

FiniteMdp RandomMdp(int states, int actions, double discount, double ending) {
  Random random(states);
  FiniteMdp mdp{.states = states,
                .actions = actions,
                .discount = discount,
                .start = Vector::Unit(states, 0),
                .reward = random.Normal(Index{states} * actions, 1)};
  for (Index row = 0; row < mdp.reward.size(); ++row) {
    for (const double chance : {0.5, 0.3, 0.2})
      mdp.AddSuccessor(random.Below(states), chance * (1 - ending));
    mdp.EndRow();
  }
  return mdp;
}

}  // namespace rollmark
