#pragma once

#include <deque>

#include "rollmark/envs/internal/finite_world.h"
#include "rollmark/framework/util/hash.h"
#include "rollmark/framework/util/json_file.h"
#include "rollmark/tasks/task.h"

namespace rollmark {

/// Reads a finite MDP's task file. Its millions of transitions never stand in memory as JSON: give
/// `Sink()` to Node::Parse, and the parsed rest to `Read`.
class MdpReader {
 public:
  explicit MdpReader(std::string file) : file_(std::move(file)) {}

  Node::RowSink Sink();
  Task Read(const Node& root);

 private:
  void TakeRow(std::span<const double> row);

  std::string file_;
  std::deque<Outcome> outcomes_;
  Hash hash_;
};

}  // namespace rollmark
