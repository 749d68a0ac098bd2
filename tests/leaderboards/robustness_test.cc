// Each axis on a free mass of 1 kg whose only cost is v² at the end, against the closed form.
#include "rollmark/leaderboards/run/robustness.h"

#include "rollmark/tests/support.h"

namespace rollmark {
namespace {

constexpr int kSteps = 40;
constexpr double kPeriod = 0.025;  // So an episode lasts 1 s.
constexpr int kEpisodes = 2000;

class Acting : public Policy {
 public:
  explicit Acting(std::function<double(const Moment&)> act) : act_(std::move(act)) {}
  void Act(const Moment& now, VectorOut u) const override { u[0] = act_(now); }

 private:
  std::function<double(const Moment&)> act_;
};

Task Mass(const std::string& axis, double level) {
  Task task = OnModel(
      R"(<mujoco><option timestep="0.025" gravity="0 0 0"/><worldbody><body><joint name="x" type="slide"/>
      <geom size="1" mass="1"/></body></worldbody><actuator><motor joint="x" ctrlrange="-100 100"/></actuator></mujoco>)",
      {{"control_period", "0.025"},
       {"duration", "1"},
       {"start", R"({"qpos_noise": 1e-9})"},
       {"cost", R"([{"residual": "joint_velocity", "weight": 0, "final_weight": 2}])"},
       {"anchors", R"({"null_cost": 1e30, "best_cost": 1e-9})"},
       {"robustness", fmt::format(R"({{"{}": [{}]}})", axis, level)}});
  std::erase_if(task.axes, [&](const Axis& each) { return each.name != axis; });
  return task;
}

/// The mean of v², which the anchors make 1e-9 / score.
double MeanSquare(const std::string& axis, double level,
                  const std::function<double(const Moment&)>& act, int episodes,
                  bool plans = false) {
  const Player player{.policy = std::make_shared<Acting>(act), .plans = plans};
  return 1e-9 / SweepAxes(Mass(axis, level), player, {.count = episodes}).score;
}

double One(const Moment& /*now*/) { return 1; }
double Zero(const Moment& /*now*/) { return 0; }

/// Four standard errors of the mean of squared Gaussians, which scatter the most.
const double kSampling = 4 * std::sqrt(2.0 / kEpisodes);

TEST(Robustness, ADelayHoldsTheForceBack) {
  for (const double delay : {0.01, 0.05, 0.06})
    EXPECT_NEAR(MeanSquare("delay", delay, One, 1), Square(1 - delay), 1e-9);
}

TEST(Robustness, ALaggingMotorRisesExponentially) {
  EXPECT_NEAR(MeanSquare("motor_lag", 0.3, One, 1), Square(1 - 0.3 * (1 - std::exp(-1 / 0.3))),
              1e-9);
}

TEST(Robustness, NoiseAndPushesHaveTheirVariance) {
  EXPECT_NEAR(MeanSquare("control_noise", 0.01, Zero, kEpisodes) / (kSteps * Square(kPeriod)), 1,
              kSampling);
  EXPECT_NEAR(MeanSquare("pushes", 0.5, Zero, kEpisodes) / (3 * Square(0.5) / 3), 1, kSampling);
  // Cancelling the measured speed leaves the last measurement's error.
  const auto cancel = [](const Moment& now) { return -now.state[1] / kPeriod; };
  EXPECT_NEAR(MeanSquare("measurement_noise", 0.1, cancel, kEpisodes) / Square(0.1), 1, kSampling);
}

TEST(Robustness, TheMassIsOffButAPlannersModelIsNot) {
  // The mean of 1 / m² for m uniform in 1 ± e is 1 / (1 - e²).
  EXPECT_NEAR(MeanSquare("model_error", 0.5, One, kEpisodes), 1 / 0.75, kSampling);
  const auto plan = [](const Moment& now) {
    EXPECT_NEAR(now.system->Step(now.step, now.state, Values({1})).x[1] - now.state[1], kPeriod,
                1e-12);
    return 1.0;
  };
  EXPECT_EQ(MeanSquare("model_error", 0.5, plan, 3, true), MeanSquare("model_error", 0.5, One, 3));
}

TEST(Robustness, EveryPlayerMeetsTheSameDisturbances) {
  const PolicyPtr restless =
      std::make_shared<Acting>([](const Moment& now) { return 0 * now.random.Normal(); });
  EXPECT_EQ(
      1e-9 / SweepAxes(Mass("pushes", 1), {.policy = restless, .seed = 5}, {.count = 3}).score,
      MeanSquare("pushes", 1, Zero, 3));
}

TEST(Robustness, ALevelThatDivergesScoresZero) {
  const PolicyPtr brittle =
      std::make_shared<Acting>([](const Moment& now) { return now.state[1] == 0 ? 0 : NAN; });
  Task task = Mass("pushes", 1);
  task.axes[0].levels = {0, 1};
  EXPECT_EQ(SweepAxes(task, {.policy = brittle}, {}).curves[0].scores, (std::vector{2.0, 0.0}));
}

}  // namespace
}  // namespace rollmark
