#include "rollmark/framework/internal/finite_differences.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/parallel.h"

namespace rollmark {
namespace {

constexpr double kEpsilon = 1e-6;

/// Evaluates the map at points that differ from (x, u) in one coordinate.
class Probe {
 public:
  Probe(Simulator& simulator, Differentiated map, int step, const Vector& x, const Vector& u)
      : world_(simulator.world()),
        space_(world_.problem.space),
        worker_(simulator.Borrow()),
        map_(map),
        step_(step),
        x_(x),
        u_(u),
        dx_(Vector::Zero(space_.tangent_size())),
        moved_x_(x),
        next_(space_.size()) {}

  /// How many of the outputs belong to the dynamics. The residuals follow them.
  Index dynamics_size() const { return map_ == Differentiated::kFinalCost ? 0 : dx_.size(); }
  Index output_size() const { return dynamics_size() + world_.objective.residual_size(); }
  const Vector& next() const { return next_; }

  /// Moves coordinate `column` of (x, u) by `offset`. A next state is measured from `origin`.
  /// A fault shows as NaN.
  void Evaluate(Index column, double offset, const Vector& origin, Vector& output) {
    moved_u_ = u_;
    dx_.setZero();
    (column < dx_.size() ? dx_[column] : moved_u_[column - dx_.size()]) += offset;
    space_.Add(x_, dx_, moved_x_);

    output.resize(output_size());
    auto dynamics = output.head(dynamics_size());
    auto residuals = output.tail(world_.objective.residual_size());
    const Plant::Input in{.step = step_, .x = moved_x_, .u = moved_u_, .applied = moved_u_};
    Plant& plant = worker_->plant();
    Fault fault = nullptr;
    if (map_ == Differentiated::kStep) {
      Random unused;
      fault = plant.Step(in, unused, next_, residuals);
      space_.Difference(next_, origin, dynamics);
    } else if (map_ == Differentiated::kRate) {
      fault = plant.Rate(in, dynamics, residuals);
    } else {
      fault = plant.Finish(moved_x_, residuals);
    }
    if (fault != nullptr) output.setConstant(NAN);
  }

 private:
  const World& world_;
  const StateSpace& space_;
  Simulator::Lease worker_;
  Differentiated map_;
  int step_;
  const Vector& x_;
  const Vector& u_;
  Vector dx_, moved_x_, moved_u_, next_;
};

/// Keeps both offsets of a control inside its bounds.
Plant::Offsets ChooseOffsets(const Problem& problem, const Vector& u, bool centred) {
  const Index n = problem.space.tangent_size();
  Plant::Offsets offsets{.up = Vector::Constant(n + u.size(), kEpsilon),
                         .down = Vector::Constant(n + u.size(), centred ? -kEpsilon : 0)};
  for (Index i = 0; i < u.size(); ++i) {
    const double low = problem.control_low[i];
    const double high = problem.control_high[i];
    const double epsilon = std::min(kEpsilon * std::max(1.0, std::abs(u[i])), (high - low) / 2);
    const bool room_above = u[i] + epsilon <= high;
    const bool room_below = u[i] - epsilon >= low;
    offsets.up[n + i] = room_above ? epsilon : 0;
    offsets.down[n + i] = room_below && (centred || !room_above) ? -epsilon : 0;
  }
  return offsets;
}

}  // namespace

Stage Differentiate(Simulator& simulator, const Differentiation& how, int step, VectorIn x,
                    VectorIn u) {
  const World& world = simulator.world();
  const Problem& problem = world.problem;
  const Index n = problem.space.tangent_size();
  const Index m = u.size();

  const Vector state = x;
  Vector control = u;
  if (m > 0) problem.Clamp(control);

  Stage stage;
  Vector centre;
  Index rows = 0;
  {
    Probe probe(simulator, how.map, step, state, control);
    probe.Evaluate(0, 0, state, centre);
    rows = probe.dynamics_size();
    if (how.map == Differentiated::kRate) stage.next = centre.head(n);
    if (how.map == Differentiated::kStep) {
      stage.next = probe.next();
      stage.diverged = !centre.allFinite();
      centre.head(n).setZero();
    }
  }
  if (stage.diverged) return stage;

  Matrix jacobian = Matrix::Zero(centre.size(), n + m);
  const Plant::Offsets offsets =
      ChooseOffsets(problem, control, how.differences == Differences::kCentred);
  const bool done = how.map == Differentiated::kStep &&
                    simulator.Borrow()->plant().Linearize(
                        {.step = step, .x = state, .u = control, .applied = control}, offsets,
                        problem.space, jacobian);
  ParallelRanges(done ? 0 : n + m, how.split_columns ? 4 : n + m, [&](int64_t begin, int64_t end) {
    Probe probe(simulator, how.map, step, state, control);
    Vector above;
    Vector below;
    for (Index j = begin; j < end; ++j) {
      const double up = offsets.up[j];
      const double down = offsets.down[j];
      if (up == down) continue;
      if (up != 0) probe.Evaluate(j, up, stage.next, above);
      if (down != 0) probe.Evaluate(j, down, stage.next, below);
      jacobian.col(j) = ((up != 0 ? above : centre) - (down != 0 ? below : centre)) / (up - down);
    }
  });

  stage.diverged = !jacobian.allFinite();
  stage.A = jacobian.topLeftCorner(rows, n);
  stage.B = jacobian.topRightCorner(rows, m);
  const Index residuals = centre.size() - rows;
  world.objective.Expand(step, centre.tail(residuals), jacobian.bottomLeftCorner(residuals, n),
                         jacobian.bottomRightCorner(residuals, m), stage);
  return stage;
}

}  // namespace rollmark
