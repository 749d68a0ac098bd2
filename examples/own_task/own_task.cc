// The whole rollmark command line, with one more task: bring a puck into a circular orbit. A task
// file cannot say this cost, because it is about a radius and an angular momentum.
//
//   own_task bench orbit --agents ilqc,pi2
#include "rollmark/cli/command_line.h"
#include "rollmark/tasks/catalog.h"

namespace {

using namespace rollmark;

constexpr const char* kPuck = R"(<mujoco>
  <option timestep="0.05" integrator="RK4" gravity="0 0 0"/>
  <worldbody>
    <body>
      <joint name="x" type="slide" axis="1 0 0" ref="0.5" stiffness="1"/>
      <joint name="y" type="slide" axis="0 1 0" stiffness="1"/>
      <geom size="0.1" mass="1"/>
    </body>
  </worldbody>
  <actuator>
    <motor joint="x" ctrlrange="-1 1"/>
    <motor joint="y" ctrlrange="-1 1"/>
  </actuator>
</mujoco>)";

class Orbit final : public Rules {
 public:
  bool instantaneous() const override { return true; }
  /// It reads nothing but the state and the control. Saying so lets the SIMD engine run it.
  std::optional<Readings> readings() const override { return Readings{}; }

  void DrawStart(Random& /*random*/, VectorOut /*x*/) override {}

  void Read(const mjData& d, int /*step*/, VectorOut residuals) override {
    const double radius = mju_norm(d.qpos, 2);
    const double momentum = d.qpos[0] * d.qvel[1] - d.qpos[1] * d.qvel[0];
    residuals << radius - 1, momentum - 1, d.ctrl[0], d.ctrl[1];
  }

  void Observe(VectorIn x, VectorOut observation) override { observation = x.head(4); }
};

Task MakeOrbit() {
  constexpr int kHorizon = 100;
  ModelPtr model = Compile(*ParseModel("puck.xml", {{"puck.xml", kPuck}}), "puck.xml");
  Task task{.name = "orbit", .budget = 200'000, .episodes = 1, .model_hash = ModelHash(*model)};
  const Robot robot{.model = std::move(model)};

  Problem& problem = task.world.problem = RestProblem(robot, kHorizon);
  problem.observation_size = 4;
  task.world.objective =
      Objective({{.name = "orbit", .size = 2, .weight = Vector::Ones(2)},
                 {.name = "effort", .size = 2, .weight = Vector::Constant(2, 0.1)}},
                problem.period, kHorizon);
  task.make_rules = [](const mjModel& /*model*/) { return std::make_unique<Orbit>(); };
  task.Mount(robot);
  task.anchors = {.null_cost = 3.76867506477,
                  .best_cost = 0.511814493477,
                  .source = "own_task calibrate orbit"};
  return task;
}

}  // namespace

int main(int argc, char** argv) {
  return RunCommandLine(argc, argv, [](Registry& /*registry*/, Catalog& catalog) {
    catalog.Add({.name = "orbit", .description = "Bring a puck into orbit", .make = MakeOrbit});
  });
}
