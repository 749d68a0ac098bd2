#include "rollmark/tasks/format/mdp_file.h"

#include <cmath>

#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

constexpr int64_t kMostPairs = 50'000'000;  // Of states and actions.

Vector ReadStart(const Node& node, int states) {
  Vector start = Vector::Zero(states);
  for (const Node& row : node.Items()) {
    const std::vector<Node> cells = row.Items();
    if (cells.size() != 2) row.Fail("must be [state, probability]");
    const int64_t state = cells[0].Whole(0, states - 1);
    start[state] += cells[1].Number(0, 1);
  }
  const double sum = start.sum();
  if (std::abs(sum - 1) > 1e-6) node.Fail("the probabilities must sum to 1, not {}", sum);
  return start / sum;
}

}  // namespace

Node::RowSink MdpReader::Sink() {
  return {.key = "transitions", .take = [this](std::span<const double> row) { TakeRow(row); }};
}

void MdpReader::TakeRow(std::span<const double> row) {
  const auto require = [&](bool holds, const char* rule) {
    if (!holds) throw InputError("{}: transitions[{}]: {}", file_, outcomes_.size(), rule);
  };
  require(row.size() == 6, "must be [state, action, next, probability, reward, terminal]");
  for (const double index : row.first(3)) {
    require(index >= 0 && index < kMostPairs && index == std::floor(index),
            "state, action and next must be whole numbers from 0");
  }
  require(row[3] >= 0 && row[3] <= 1 + 1e-9, "the probability must be from 0 to 1");
  require(row[5] == 0 || row[5] == 1, "terminal must be true or false");
  outcomes_.push_back({.probability = row[3],
                       .reward = row[4],
                       .state = static_cast<int32_t>(row[0]),
                       .action = static_cast<int32_t>(row[1]),
                       .next = static_cast<int32_t>(row[2]),
                       .terminal = row[5] == 1});
  hash_.AddBytes(row.data(), row.size_bytes());
}

Task MdpReader::Read(const Node& root) {
  root.AllowKeys(
      CommonKeysAnd({"states", "actions", "discount", "max_steps", "start", "transitions"}));
  const FiniteSizes sizes{.states = static_cast<int>(root["states"].Whole(1, kMostPairs)),
                          .actions = static_cast<int>(root["actions"].Whole(1, kMostPairs)),
                          .discount = root["discount"].Number(0, 1)};
  if (int64_t{sizes.states} * sizes.actions > kMostPairs) {
    root["states"].Fail("states times actions is over the limit of {}", kMostPairs);
  }
  const int max_steps =
      root.Has("max_steps") ? static_cast<int>(root["max_steps"].Whole(1, kLongestHorizon)) : 1000;
  Vector start = ReadStart(root["start"], sizes.states);

  const Node transitions = root["transitions"];
  if (!transitions.Items().empty() || outcomes_.empty()) {
    transitions.Fail("must be rows of [state, action, next, probability, reward, terminal]");
  }
  std::vector<Outcome> outcomes;
  outcomes.reserve(outcomes_.size());
  for (; !outcomes_.empty(); outcomes_.pop_front()) {
    const Outcome& outcome = outcomes_.front();
    if (std::max(outcome.state, outcome.next) >= sizes.states || outcome.action >= sizes.actions) {
      throw InputError("{}: transitions[{}]: states must be below {} and actions below {}", file_,
                       outcomes.size(), sizes.states, sizes.actions);
    }
    outcomes.push_back(outcome);
  }

  Task task{.episodes = 1, .model_hash = hash_.Hex()};
  try {
    task.world = MakeFiniteWorld(sizes, max_steps, std::move(start), std::move(outcomes));
  } catch (const InputError& error) {
    transitions.Fail("{}", error.what());
  }
  ReadCommonKeys(root, task);
  return task;
}

}  // namespace rollmark
