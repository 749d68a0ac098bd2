#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <map>
#include <string>

#include "rollmark/framework/agent.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/json_file.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {

using Typed = std::map<std::string, std::string>;

/// A path under tests/.
std::filesystem::path TestFile(const std::string& name);
/// Writes a file in a folder that lasts as long as the process, and returns its path.
std::filesystem::path Scratch(const std::string& name, const std::string& content);

Task Builtin(const std::string& name);
/// One of tests/reference, with top-level keys replaced by the JSON in `edits`.
Task Reference(const std::string& name, const Typed& edits = {});
/// A task on the model `xml`, with period 0.02 s and a cost on the joints unless `edits` differ.
Task OnModel(const std::string& xml, const Typed& edits = {});
/// The independent answers for a reference task.
Node Answers(const std::string& name);
Matrix ToMatrix(const Node& rows);

Matrix Rows(std::initializer_list<std::initializer_list<double>> rows);
Vector Values(std::initializer_list<double> values);

/// |a - b| ≤ tolerance * |b|, in the Frobenius norm. What is not finite fails.
testing::AssertionResult Close(const Matrix& a, const Matrix& b, double tolerance);

/// The message of what `work` throws, or "nothing was thrown".
std::string Complaint(const std::function<void()>& work);

const Agent& FindAgent(const std::string& name);
Result RunAgent(const std::string& agent, const Task& task, const Typed& options = {},
                std::optional<int64_t> budget = {}, uint64_t seed = 0);
/// The score of a run that has to be ok.
double ScoreOf(const Result& result);

/// The cost of a run that serves as a bound for another. A poor run would let anything pass, so
/// this one has to be ok, and `least_gain` times cheaper than doing nothing.
double Yardstick(const Result& result, const Task& task, double least_gain);

template <typename T>
T Reported(const Result& result, const std::string& name) {
  return std::get<T>(result.report.at(name));
}

/// What a policy does in a state, with a fresh memory.
Vector ActionOf(const Policy& policy, const Problem& problem, const Vector& x, int step = 0);

/// A task opened as an agent would have it, on the simulator track.
struct Lab {
  explicit Lab(Task opened, int64_t budget = kLargestBudget, Options options = Options({}));

  Task task;
  const Problem& problem = task.problem();
  Simulator simulator{task.world};
  Meter meter;
  Session session;
  Environment& environment = session.environment();
  System& system = session.system();

  /// A recorded episode of the nominal model that holds the start's control.
  Episode Hold();
};

/// Every pair leads to three random states, and ends the episode with probability `ending`.
FiniteMdp RandomMdp(int states, int actions, double discount, double ending = 0);

}  // namespace rollmark
