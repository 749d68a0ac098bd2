#include "rollmark/framework/internal/finite_differences.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <optional>
#include <utility>

#include "rollmark/framework/parallel.h"

namespace rollmark {
namespace {

constexpr double kEpsilon = 1e-6;
/// The SIMD engine's solver leaves no noise, so a one-sided difference can afford a smaller offset.
constexpr double kOneSidedShare = 1.0 / 16;
constexpr Index kPointsPerTask = Pack::kWidest;

class Samples;

/// Where and what is differentiated.
struct Site {
  Simulator& simulator;
  const Objective& objective;
  Differentiation how;
  int step;
  Vector x, u;
  const Samples* origin = nullptr;  ///< If `x` only stands in for a point: the map there.
};

/// A point that differs from (x, u) by `offset` in one coordinate.
struct Shift {
  Index column = 0;
  double offset = 0;
};

/// The map at such points, the first of which is (x, u) itself.
class Samples {
 public:
  /// Unless `packed`, the plant evaluates them, whatever the simulator's engine.
  Samples(const Site& site, Plant::Offsets offsets, bool packed)
      : site_(site),
        space_(site.simulator.world().problem.space),
        map_(site.how.map),
        offsets_(std::move(offsets)),
        packed_(packed),
        width_(packed ? site.simulator.width() : 1) {
    shifts_.reserve(1 + 2 * offsets_.up.size());
    shifts_.emplace_back();
    for (Index j = 0; j < offsets_.up.size(); ++j) {
      for (const double offset : {offsets_.up[j], offsets_.down[j]}) {
        if (offset != 0) shifts_.push_back({j, offset});
      }
    }
    values_.resize(map_ == Differentiated::kStep ? space_.size() : dynamics_size(), count());
    residuals_.resize(site.objective.residual_size(), count());
  }

  /// How many rows of the Jacobian belong to the dynamics. The residuals' follow them.
  Index dynamics_size() const {
    return map_ == Differentiated::kFinalCost ? 0 : space_.tangent_size();
  }
  Vector value() const { return values_.col(0); }
  Vector residuals() const { return residuals_.col(0); }
  /// Whether the SIMD engine has left a point to MuJoCo.
  bool incomplete() const { return incomplete_; }

  /// The first pack of points. A fault shows as NaN.
  void EvaluateCentre() { Evaluate(0, 1); }

  void EvaluateTheRest() {
    const Index packs = (count() - 1) / width_;
    ParallelRanges(packs, site_.how.split_columns ? kPointsPerTask / width_ : packs,
                   [&](int64_t begin, int64_t end) { Evaluate(1 + begin, 1 + end); });
  }

  /// A column's points are next to each other, the upper one first.
  Matrix Jacobian() const {
    Matrix jacobian = Matrix::Zero(dynamics_size() + residuals_.rows(), offsets_.up.size());
    Vector centre(jacobian.rows());
    Vector above(jacobian.rows());
    Vector below(jacobian.rows());
    Output(0, centre);
    Index next = 1;
    for (Index j = 0; j < jacobian.cols(); ++j) {
      const double up = offsets_.up[j];
      const double down = offsets_.down[j];
      if (up != 0) Output(next++, above);
      if (down != 0) Output(next++, below);
      if (up == down) continue;
      jacobian.col(j) = ((up != 0 ? above : centre) - (down != 0 ? below : centre)) / (up - down);
    }
    return jacobian;
  }

 private:
  struct Trial {
    Vector x, u, value, residuals;
    Random unused;
  };

  Index count() const { return std::ssize(shifts_); }

  void Evaluate(Index first_pack, Index end_pack) {
    const Simulator::Lease worker = site_.simulator.Borrow();
    std::vector<Trial> trials(
        width_, {site_.x, site_.u, Vector::Zero(values_.rows()), Vector::Zero(residuals_.rows())});
    std::array<Move, Pack::kWidest> moves;
    Vector dx(space_.tangent_size());
    for (Index first = first_pack * width_; first < end_pack * width_; first += width_) {
      const std::span pack = std::span(moves).first(std::min(width_, count() - first));
      for (Index i = 0; i < std::ssize(pack); ++i)
        pack[i] = ToMove(shifts_[first + i], dx, trials[i]);
      Apply(worker->dynamics(), pack);
      for (Index i = 0; i < std::ssize(pack); ++i) {
        values_.col(first + i) = trials[i].value;
        residuals_.col(first + i) = trials[i].residuals;
        if (packed_ && pack[i].mover == Mover::kPlant) incomplete_ = true;
        if (pack[i].fault == nullptr) continue;
        values_.col(first + i).setConstant(NAN);
        residuals_.col(first + i).setConstant(NAN);
      }
    }
  }

  Move ToMove(const Shift& shift, Vector& dx, Trial& trial) const {
    trial.u = site_.u;
    trial.unused = {};
    dx.setZero();
    (shift.column < dx.size() ? dx[shift.column] : trial.u[shift.column - dx.size()]) +=
        shift.offset;
    space_.Add(site_.x, dx, trial.x);
    return {.step = site_.step,
            .x = &trial.x,
            .u = &trial.u,
            .applied = &trial.u,
            .chance = &trial.unused,
            .next = &trial.value,
            .residuals = &trial.residuals};
  }

  void Apply(Dynamics& dynamics, std::span<Move> pack) const {
    if (map_ == Differentiated::kStep) {
      dynamics.Step(pack, packed_);
      return;
    }
    if (map_ == Differentiated::kRate) {
      dynamics.Rate(pack, packed_);
      return;
    }
    for (Move& move : pack) move.fault = dynamics.plant().Finish(*move.x, *move.residuals);
  }

  /// A next state is measured from that of the first point.
  void Output(Index point, Vector& output) const {
    auto dynamics = output.head(dynamics_size());
    if (map_ != Differentiated::kStep) {
      dynamics = values_.col(point);
    } else if (point == 0) {
      dynamics.setZero();
    } else {
      space_.Difference(values_.col(point), values_.col(0), dynamics);
    }
    output.tail(residuals_.rows()) = residuals_.col(point);
  }

  const Site& site_;
  const StateSpace& space_;
  Differentiated map_;
  Plant::Offsets offsets_;
  bool packed_;
  Index width_;
  std::vector<Shift> shifts_;
  Matrix values_, residuals_;  ///< A column per point.
  std::atomic<bool> incomplete_ = false;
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

Stage ToStage(const Site& site, const Samples& samples, const Matrix& jacobian) {
  const Index n = site.simulator.world().problem.space.tangent_size();
  const Index m = site.u.size();
  const Index rows = samples.dynamics_size();
  const Index residuals = jacobian.rows() - rows;
  const Samples& centre = site.origin != nullptr ? *site.origin : samples;
  Stage stage;
  stage.next = centre.value();
  stage.diverged = !jacobian.allFinite() || !stage.next.head(rows).allFinite();
  stage.A = jacobian.topLeftCorner(rows, n);
  stage.B = jacobian.topRightCorner(rows, m);
  site.objective.Expand(site.step, centre.residuals(), jacobian.bottomLeftCorner(residuals, n),
                        jacobian.bottomRightCorner(residuals, m), stage);
  return stage;
}

/// Nothing unless the SIMD engine takes every point: MuJoCo's solver stops a little short, and a
/// difference between the two engines would be mostly that.
std::optional<Stage> ByPacks(const Site& site, const Plant::Offsets& offsets) {
  const Vector sums = offsets.up + offsets.down;
  const Vector shares = (sums.array() != 0).select(kOneSidedShare, Vector::Ones(offsets.up.size()));
  Samples samples(site, {shares.cwiseProduct(offsets.up), shares.cwiseProduct(offsets.down)},
                  /*packed=*/true);
  samples.EvaluateCentre();
  samples.EvaluateTheRest();
  if (samples.incomplete() || !samples.residuals().allFinite()) return std::nullopt;
  return ToStage(site, samples, samples.Jacobian());
}

Stage ByPlant(const Site& site, const Plant::Offsets& offsets) {
  const StateSpace& space = site.simulator.world().problem.space;
  Samples samples(site, offsets, /*packed=*/false);
  samples.EvaluateCentre();
  if (site.how.map == Differentiated::kStep) {
    if (!samples.residuals().allFinite() ||
        !samples.value().head(space.visible_size()).allFinite()) {
      Stage stage;
      stage.next = samples.value();
      stage.diverged = true;
      return stage;
    }
    Matrix jacobian =
        Matrix::Zero(space.tangent_size() + samples.residuals().size(), offsets.up.size());
    if (site.simulator.Borrow()->plant().Linearize({site.step, site.x, site.u, site.u}, offsets,
                                                   space, jacobian)) {
      return ToStage(site, samples, jacobian);
    }
  }
  samples.EvaluateTheRest();
  return ToStage(site, samples, samples.Jacobian());
}

}  // namespace

Stage Differentiate(Simulator& simulator, const Objective& objective, const Differentiation& how,
                    int step, VectorIn x, VectorIn u) {
  const Problem& problem = simulator.world().problem;
  Site site{
      .simulator = simulator, .objective = objective, .how = how, .step = step, .x = x, .u = u};
  if (u.size() > 0) problem.Clamp(site.u);
  const Plant::Offsets offsets =
      ChooseOffsets(problem, site.u, how.differences == Differences::kCentred);
  if (how.map == Differentiated::kFinalCost) return ByPlant(site, offsets);

  // On a limit, the values are those of the point, and the slopes those just inside it.
  const bool packed = simulator.engine() == Engine::kSimd;
  Site inside = site;
  std::optional<Samples> origin;
  if (simulator.Borrow()->plant().MoveOffLimits(inside.x)) {
    origin.emplace(site, Plant::Offsets(), packed).EvaluateCentre();
    inside.origin = &*origin;
  }
  if (packed) {
    if (std::optional<Stage> stage = ByPacks(inside, offsets)) return std::move(*stage);
  }
  return ByPlant(inside, offsets);
}

}  // namespace rollmark
