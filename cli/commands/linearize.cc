#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/system.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tasks/diagnosis/coordinates.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

void PrintMatrix(const char* name, const Matrix& matrix) {
  std::vector<TextRow> rows(matrix.rows());
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (const double value : matrix.row(i)) rows[i].push_back(fmt::format("{:.6g}", value));
  }
  fmt::print("{} ({} by {})\n{}\n", name, matrix.rows(), matrix.cols(), FormatTable(rows, 0));
}

}  // namespace

int LinearizeCommand(const Context& context) {
  const Task task = context.catalog.Load(context.arguments.task);
  const Problem& problem = task.problem();
  if (problem.finite) throw InputError("'{}' is a finite MDP, which has no derivatives", task.name);
  Simulator simulator(task.world,
                      EngineFor(task, context.arguments.engine.value_or(Engine::kMujoco)).engine);
  Meter unlimited(kLargestBudget);
  System system(simulator, unlimited, Random());
  const Stage stage =
      system.Linearize(problem.goal, problem.goal_control, 0, Differences::kCentred).front();
  if (stage.diverged) throw std::runtime_error("the simulation diverges at the goal");
  const std::vector<std::string> delayed = DelayedCoordinates(task.robot);
  const std::vector<std::string> carried = CarriedCoordinates(task);
  if (context.arguments.json) {
    fmt::print("{}\n", Dump({{"task", task.name},
                             {"control_period", problem.period},
                             {"delayed", delayed},
                             {"carried", carried},
                             {"A", RowsToJson(stage.A)},
                             {"B", RowsToJson(stage.B)}}));
    return 0;
  }
  fmt::print("dx' = A dx + B du over {:g} s at the goal of {}\n\n", problem.period, task.name);
  if (!delayed.empty()) fmt::print("The state has delay lines: {}\n\n", Printable(Join(delayed)));
  if (!carried.empty()) fmt::print("Its last coordinates are: {}\n\n", Printable(Join(carried)));
  PrintMatrix("A", stage.A);
  PrintMatrix("B", stage.B);
  return 0;
}

}  // namespace rollmark
