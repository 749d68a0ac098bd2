#include "rollmark/agents/neural/replay.h"

#include <algorithm>

namespace rollmark {

Replay::Replay(const NetworkInput& input, Index controls, Index capacity, int span, double gamma)
    : input_(input),
      controls_(controls),
      span_(span),
      gamma_(gamma),
      columns_(Index{2} * input.size() + controls + 2, capacity) {}

void Replay::Add(const std::vector<Episode>& pieces, double reward_scale) {
  const Index n = input_.size();
  for (const Episode& piece : pieces) {
    for (int k = 0; k < piece.steps && !piece.diverged(); ++k) {
      const int end = std::min(k + span_, piece.steps);
      const bool terminal = end == piece.steps && input_.IsTerminal(piece);
      double cost = piece.costs[end - 1] + (terminal ? input_.FinalCost(piece, gamma_) : 0);
      double c = terminal ? 0 : 1;
      for (int j = end - 2; j >= k; --j) {
        cost = piece.costs[j] + gamma_ * cost;
        c *= gamma_;
      }
      auto column = columns_.col(added_++ % columns_.cols());
      input_.Write(piece.first_step + k, piece.observations.col(k), column.head(n));
      column.segment(n, controls_) = piece.notes.col(k).cast<float>();
      input_.Write(piece.first_step + end, piece.observations.col(end),
                   column.segment(n + controls_, n));
      column.tail(2) << static_cast<float>(-reward_scale * cost), static_cast<float>(c);
    }
  }
}

void Replay::Draw(Index count, Random& random, MatrixF& drawn) const {
  drawn.resize(columns_.rows(), count);
  for (Index i = 0; i < count; ++i)
    drawn.col(i) = columns_.col(random.Below(std::min(added_, columns_.cols())));
}

}  // namespace rollmark
