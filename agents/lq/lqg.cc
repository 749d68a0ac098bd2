// The linear-quadratic-Gaussian regulator (lecture notes, section 1.8). Process noise leaves the
// LQR gains as they are, and adds υ to the value. If the state is measured with noise, the same
// gains act on a Kalman filter's estimate, whose error adds to the value too.
#include <algorithm>
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/lq/lqr.h"
#include "rollmark/agents/numerics/kalman.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

constexpr const char* kKind = "kalman";

/// In deviations from the operating point:
///   x̂ = x̂⁻ + L_k (y - x̂⁻),   u = clamp(u* - K_k x̂),   next x̂⁻ = A x̂ + B (u - u*).
class KalmanPolicy final : public Policy {
 public:
  KalmanPolicy(const SavedPolicy& saved, const Problem& problem)
      : saved_(saved),
        problem_(problem),
        n_(problem.space.tangent_size()),
        x_(saved.Array("state", problem.space.visible_size(), 1)),
        u_(saved.Array("control", problem.control_size(), 1)),
        start_(problem.space.Difference(problem.start, x_)),
        A_(saved.Array("A", n_, n_)),
        B_(saved.Array("B", n_, u_.size())),
        K_(saved.Array("K", u_.size(), n_ * problem.horizon)),
        L_(saved.Array("L", n_, n_ * problem.horizon)) {}

  int memory_size() const override { return static_cast<int>(3 * n_); }
  SavedPolicy Save() const override { return saved_; }

  void Act(const Moment& now, VectorOut u) const override {
    auto predicted = now.memory.head(n_);
    auto innovation = now.memory.segment(n_, n_);
    auto estimate = now.memory.tail(n_);
    const Index block = Index{now.step} * n_;
    if (now.step == 0) predicted = start_;
    problem_.space.Difference(now.state, x_, innovation);
    innovation -= predicted;
    for (const int angle : problem_.space.layout().angles)
      innovation[angle] = WrapAngle(innovation[angle]);
    estimate = predicted;
    estimate.noalias() += L_.middleCols(block, n_) * innovation;
    for (const int angle : problem_.space.layout().angles)
      estimate[angle] = WrapAngle(estimate[angle]);

    u = u_;
    u.noalias() -= K_.middleCols(block, n_) * estimate;
    problem_.Clamp(u);
    predicted.noalias() = A_ * estimate;
    for (Index i = 0; i < u.size(); ++i) predicted += B_.col(i) * (u[i] - u_[i]);
  }

 private:
  SavedPolicy saved_;
  Problem problem_;
  Index n_;
  Vector x_, u_, start_;
  Matrix A_, B_, K_, L_;
};

PolicyPtr OnEstimate(const Regulator& regulator, const std::vector<KalmanStep>& filter,
                     const Problem& problem) {
  const Index n = problem.space.tangent_size();
  Matrix K(problem.control_size(), n * problem.horizon);
  Matrix L(n, K.cols());
  for (int k = 0; k < problem.horizon; ++k) {
    K.middleCols(k * n, n) = regulator.solution[regulator.finite() ? k : 0].K;
    L.middleCols(k * n, n) = filter[k].L;
  }
  const SavedPolicy saved{
      .kind = kKind,
      .arrays = {{"state", regulator.point.x.head(problem.space.visible_size())},
                 {"control", regulator.point.u},
                 {"A", regulator.model.A},
                 {"B", regulator.model.B},
                 {"K", K},
                 {"L", L}}};
  return std::make_shared<KalmanPolicy>(saved, problem);
}

/// Σ_k αᵏ ½ tr(KᵀHK Σ_k), where Σ_k is the covariance of the estimate's error.
double EstimationCost(const Regulator& regulator, const std::vector<KalmanStep>& filter,
                      double alpha) {
  const Matrix& B = regulator.model.B;
  double cost = 0;
  for (size_t k = filter.size(); k-- > 0;) {
    const Matrix& K = regulator.solution[k].K;
    const Matrix H = regulator.model.R + alpha * B.transpose() * regulator.solution[k + 1].S * B;
    cost = alpha * cost + (K.transpose() * H * K).cwiseProduct(filter[k].covariance).sum() / 2;
  }
  return cost;
}

void TrainLqg(Session& session) {
  const Problem& problem = session.problem();
  const Regulator regulator = DesignRegulator(session);
  const LqSolution& first = regulator.solution[0];
  const Vector x0 = problem.space.Difference(problem.start, regulator.point.x);
  const Vector start_variance = problem.start_spread.cwiseAbs2();
  double predicted =
      (x0.dot(first.S * x0) + first.S.diagonal().dot(start_variance)) / 2 + first.noise_cost;
  session.Report("noise_cost", first.noise_cost);

  if (problem.has_measurement_noise()) {
    const Index n = x0.size();
    // A filter that expects no disturbance stops listening, and a push or a model error goes
    // unseen.
    const double unmodelled = problem.has_control_noise() ? 0 : 1e-4;
    const int nv = problem.space.layout().nv;
    Matrix W = regulator.model.W;
    W.diagonal().segment(nv, nv).array() +=
        problem.period * session.options().Real("model_noise", problem.pushed ? 1 : unmodelled);
    const std::vector<KalmanStep> filter =
        KalmanFilter(regulator.model.A, Matrix::Identity(n, n), W,
                     problem.measurement_noise.cwiseAbs2().asDiagonal(),
                     start_variance.asDiagonal(), problem.horizon);
    session.HandIn(OnEstimate(regulator, filter, problem));
    if (!regulator.finite()) return;
    const double alpha = Exp(-session.options().Real("discount_rate") * problem.period);
    const double estimation_cost = EstimationCost(regulator, filter, alpha);
    session.Report("estimation_cost", estimation_cost);
    predicted += estimation_cost;
  } else {
    session.HandIn(regulator.StateFeedback(problem.space));
  }
  session.Report("predicted_cost", predicted);
}

}  // namespace

Agent LqgAgent() {
  return {
      .name = "lqg",
      .description = "Linear-quadratic-Gaussian regulator, with a Kalman filter if needed",
      .track = Track::kSimulator,
      .options =
          RegulatorOptions(/*finite_horizon=*/true) +
          std::vector{Option::Real(
              "model_noise", kAuto, {0, 1e6},
              "The intensity of random accelerations that the filter expects beyond the control "
              "noise. By default 1 under pushes, 0 under control noise, and else 1e-4.")},
      .train = TrainLqg,
      .revision = 3};
}

void AddKalmanPolicy(Registry& registry) { registry.AddPolicyKind<KalmanPolicy>(kKind); }

}  // namespace rollmark
