#include "rollmark/agents/numerics/box_qp.h"

#include <mujoco/mujoco.h>

#include "rollmark/framework/errors.h"

namespace rollmark {

std::optional<BoxQpSolution> SolveBoxQp(const Matrix& H, const Vector& g, const Vector& low,
                                        const Vector& high) {
  const auto n = static_cast<int>(g.size());
  Require(n > 0 && H.rows() == n && H.cols() == n && low.size() == n && high.size() == n,
          "SolveBoxQp needs sizes that agree");
  Require((low.array() < high.array()).all(), "each lower bound must be below its upper bound");
  if (!H.allFinite() || !g.allFinite()) return std::nullopt;

  // The engine's tolerances are absolute, so scale the problem.
  const double scale = H.diagonal().cwiseAbs().maxCoeff();
  if (scale == 0) return std::nullopt;
  const Matrix scaled_hessian = H / scale;
  const Vector scaled_gradient = g / scale;
  BoxQpSolution solution{.x = Vector::Zero(n), .free = std::vector<int>(n)};
  Matrix factor(n, n + 7);
  const int free_count =
      mju_boxQP(solution.x.data(), factor.data(), solution.free.data(), scaled_hessian.data(),
                scaled_gradient.data(), n, low.data(), high.data());
  if (free_count < 0) return std::nullopt;
  solution.free.resize(free_count);
  return solution;
}

}  // namespace rollmark
