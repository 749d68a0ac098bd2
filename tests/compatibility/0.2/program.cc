// A program as written against release 0.2. Its task has a guide and a condition of success, and
// its agent has a revision.
#include "rollmark/cli/command_line.h"
#include "rollmark/framework/registry.h"
#include "rollmark/framework/success.h"
#include "rollmark/tasks/catalog.h"

namespace {

using namespace rollmark;

constexpr const char* kSlider = R"(<mujoco><option timestep="0.1"/><worldbody>
  <body><joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/></body></worldbody>
  <actuator><motor joint="x"/></actuator></mujoco>)";

class Homing final : public Rules {
 public:
  bool instantaneous() const override { return true; }
  void DrawStart(Random& /*random*/, VectorOut x) override { x[0] = 1; }
  void Read(const mjData& d, int /*step*/, VectorOut residuals) override {
    residuals << d.qpos[0], d.ctrl[0];
  }
  void Observe(VectorIn x, VectorOut observation) override { observation = x.head(2); }
};

Task MakeTask() {
  ModelPtr model = Compile(*ParseModel("slider.xml", {{"slider.xml", kSlider}}), "slider.xml");
  Task task{.name = "homing", .budget = 1000, .episodes = 1, .model_hash = ModelHash(*model)};
  const Robot robot{.model = std::move(model)};
  Problem& problem = task.world.problem = RestProblem(robot, 100);
  problem.observation_size = 2;
  task.world.objective = Objective({{.name = "all", .size = 2, .weight = Vector::Ones(2)}},
                                   problem.period, problem.horizon);
  task.world.guide = task.world.objective;
  task.world.success = {{.name = "home", .at_end = true, .within = 0.01}};
  problem.has_guide = true;
  task.make_rules = [](const mjModel& /*model*/) { return std::make_unique<Homing>(); };
  task.Mount(robot);
  return task;
}

class Gains final : public Policy {
 public:
  Gains(const SavedPolicy& saved, const Problem& problem)
      : K_(saved.Array("K", problem.control_size(), problem.observation_size)) {}
  void Act(const Moment& now, VectorOut u) const override { u = -K_ * now.observation; }
  SavedPolicy Save() const override { return {.kind = "gains", .arrays = {{"K", K_}}}; }

 private:
  Matrix K_;
};

void Train(Session& session) {
  const Problem& problem = session.problem();
  problem.RequireContinuous();
  session.system().FollowGuide(problem.has_guide && !problem.unit_rewards && problem.cycle == 0);
  System system = session.system().WithMargins(1);
  const Stage s = system.Linearize(problem.goal, problem.goal_control, 0, Differences::kCentred)[0];
  Matrix S = s.cost.Q;
  Matrix K;
  for (int k = 0; k < session.options().Integer("sweeps"); ++k) {
    K = s.B.transpose() * S * s.A / (s.cost.R + s.B.transpose() * S * s.B)(0, 0);
    S = s.cost.Q + s.A.transpose() * S * (s.A - s.B * K);
  }
  const auto policy = std::make_shared<Gains>(SavedPolicy{.arrays = {{"K", K}}}, problem);
  session.Report("guided", system.follows_guide());
  session.Report("predicted_cost", S(0, 0) / 2);
  session.HandIn(policy);
}

}  // namespace

int main(int argc, char** argv) {
  return RunCommandLine(argc, argv, [](Registry& registry, Catalog& catalog) {
    catalog.Add({.name = "homing", .description = "Slide home", .make = MakeTask});
    registry.AddPolicyKind<Gains>("gains");
    registry.Add({.name = "riccati",
                  .description = "Sweeps the Riccati equation",
                  .track = Track::kSimulator,
                  .options = {Option::Integer("sweeps", 200, {1, 1e6}, "Of the equation.")},
                  .train = Train,
                  .revision = 2,
                  .first_defaults = {{"sweeps", "100"}}});
  });
}
