// A derivative sees only what is infinitely near. To it, a joint with dry friction is stuck and a
// foot is glued to the floor, and the gains that follow can be far too high. The remedies here are
// all LQR:
// - on a statistical linearisation, the linear model that fits best over deviations of a realistic
// size
//   (Gelb, "Applied Optimal Estimation", 1974, section 6.2);
// - with a discount, so that no effort goes into modes that the controls barely reach;
// - with a dearer control.
#include "rollmark/agents/lq/safeguard.h"

#include <algorithm>
#include <array>

#include "rollmark/agents/numerics/linear_algebra.h"
#include "rollmark/agents/policies/affine_policy.h"
#include "rollmark/agents/policies/audition.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr int kScreeningEpisodes = 4;
constexpr int kDecidingEpisodes = 20;
constexpr int kPairsPerUnknown = 4;
/// Fits that differ from the derivative by less than this share mean that the dynamics are smooth.
constexpr double kKink = 0.1;
/// The textbook's design stays unless it costs more than another by this share, or does not help.
constexpr double kWorthwhile = 0.1;

/// The deviations of a fit: of positions, of speeds as a distance per period, and of controls as a
/// share of their scale. The last two have to overcome dry friction. A contact is gone within a
/// millimetre, so some fits leave the positions, and the slopes by them, alone.
struct Spread {
  double position, motion, control;
};
constexpr std::array<Spread, 3> kSpreads = {{{0, 1e-2, 0.05}, {0, 1e-3, 0.01}, {1e-2, 1e-2, 0.05}}};
constexpr std::array kDiscountsPerEpisode = {0.0, 10.0};
constexpr std::array kControlPrices = {1.0, 10.0, 100.0, 1e4};

int64_t FitSteps(const Problem& problem) {
  return int64_t{2} * kPairsPerUnknown * (problem.space.tangent_size() + problem.control_size());
}

/// [A B] by least squares on pairs of opposite deviations, in which all even terms cancel.
LqProblem Fit(Session& session, const Regulator& regulator, const Spread& spread) {
  const Problem& problem = session.problem();
  const OperatingPoint& point = regulator.point;
  const Index n = problem.space.tangent_size();
  const Index m = problem.control_size();
  const int nv = problem.space.layout().nv;
  Vector sizes = Vector::Constant(n + m, spread.motion);
  sizes.head(nv).setConstant(spread.position);
  sizes.segment(nv, nv) /= problem.period;
  sizes.tail(m) = spread.control * problem.ControlScale();

  const Index pairs = FitSteps(problem) / 2;
  const Matrix draws = sizes.asDiagonal() * session.random().Normal(n + m, pairs);
  Matrix inputs(n + m, 2 * pairs);
  Matrix outputs(n, 2 * pairs);
  inputs << draws, -draws;
  session.system().Steps(
      2 * pairs,
      [&](int64_t i, System::Query& query) {
        query = {.step = problem.horizon - 1,
                 .x = problem.space.Add(point.x, inputs.col(i).head(n)),
                 .u = point.u + inputs.col(i).tail(m)};
        problem.Clamp(query.u);
        inputs.col(i).tail(m) = query.u - point.u;
      },
      [&](int64_t i, const System::Answer& answer) {
        outputs.col(i) = problem.space.Difference(answer.x, point.stage.next);
      });

  // What is fitted is the derivative's error.
  LqProblem lq = regulator.model;
  outputs -= Times(lq.A, inputs.topRows(n)) + Times(lq.B, inputs.bottomRows(m));
  const Vector units = (sizes.array() > 0).select(sizes.cwiseInverse(), 0);
  const Matrix moved = units.asDiagonal() * (inputs.leftCols(pairs) - inputs.rightCols(pairs));
  const Matrix errors = outputs.leftCols(pairs) - outputs.rightCols(pairs);
  const Matrix slopes =
      RidgeRegression(moved.transpose(), errors.transpose(), 0).transpose() * units.asDiagonal();
  if (!slopes.allFinite()) return lq;
  lq.A += slopes.leftCols(n);
  lq.B += slopes.rightCols(m);
  return lq;
}

bool Differ(const LqProblem& fitted, const LqProblem& exact) {
  return (fitted.B - exact.B).norm() > kKink * exact.B.norm() ||
         (fitted.A - exact.A).norm() > kKink * exact.A.norm();
}

struct Design {
  std::string name;
  PolicyPtr policy;
  double cost = 0;  ///< Summed over the episodes that it has played.
};

std::vector<Design> OtherDesigns(const Problem& problem, const OperatingPoint& point,
                                 const std::vector<LqProblem>& models) {
  std::vector<Design> designs;
  for (size_t i = 0; i < models.size(); ++i) {
    for (const double discount : kDiscountsPerEpisode) {
      for (const double price : kControlPrices) {
        LqProblem lq = models[i];
        lq.R *= price;
        lq.W = Matrix();
        try {
          const std::vector gains = {DiscreteLqr(lq, Exp(-discount / problem.horizon)).K};
          designs.push_back(
              {fmt::format("{}, discount_rate {:g}, R times {:g}", i == 0 ? "derivative" : "fitted",
                           discount / problem.duration(), price),
               std::make_shared<AffinePolicy>(problem.space, point.x, point.u, gains)});
        } catch (const NotStabilizable&) {
          continue;
        }
      }
    }
  }
  return designs;
}

/// Successive halving. The later rounds are long, since a gain that is too high fails only now and
/// then.
Design BestOf(Session& session, std::vector<Design> designs) {
  for (int episodes = 2; designs.size() > 1; episodes *= 2) {
    Audition audition(session, episodes, 4 * static_cast<int>(designs.size()));
    if (!audition.affordable()) break;
    for (Design& design : designs) design.cost += audition.Costs(design.policy).sum();
    std::stable_sort(designs.begin(), designs.end(),
                     [](const Design& a, const Design& b) { return a.cost < b.cost; });
    designs.resize(session.problem().stochastic() ? (designs.size() + 1) / 2 : 1);
  }
  return designs.empty() ? Design() : designs.front();
}

}  // namespace

PolicyPtr Safeguarded(Session& session, const Regulator& regulator) {
  const Problem& problem = session.problem();
  Design chosen{.name = "textbook", .policy = regulator.StateFeedback(problem.space)};
  if (session.remaining() < 2 * FitSteps(problem) + int64_t{4} * problem.horizon)
    return chosen.policy;

  std::vector<LqProblem> models = {regulator.model, Fit(session, regulator, kSpreads[0])};
  Audition first(session, kScreeningEpisodes, 2);
  const Vector screened = first.Costs(chosen.policy);
  const bool helps = SurelyNoHigher(screened, first.Costs(NullPolicy(problem)));
  if (!helps || Differ(models[1], models[0])) {
    for (size_t i = 1; i < kSpreads.size() && session.remaining() > 4 * FitSteps(problem); ++i) {
      models.push_back(Fit(session, regulator, kSpreads.at(i)));
    }
    const Design other = BestOf(session, OtherDesigns(problem, regulator.point, models));
    if (Audition last(session, kDecidingEpisodes, 3); other.policy && last.affordable()) {
      const Vector costs = last.Costs(chosen.policy);
      const double other_cost = last.Costs(other.policy).mean();
      const bool worthwhile = other_cost < costs.mean() - kWorthwhile * std::abs(other_cost);
      if (worthwhile || !SurelyNoHigher(costs, last.Costs(NullPolicy(problem)))) chosen = other;
    }
  }
  session.Report("design", chosen.name);
  return chosen.policy;
}

}  // namespace rollmark
