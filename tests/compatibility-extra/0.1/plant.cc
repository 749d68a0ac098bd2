// A program as written against release 0.1, with a Plant of its own and no MuJoCo model.
#include "rollmark/cli/command_line.h"
#include "rollmark/tasks/catalog.h"

namespace {

using namespace rollmark;

constexpr double kPeriod = 0.1;

/// A unit mass, integrated exactly. Its hidden number counts the steps since the start.
class Mass final : public Plant {
 public:
  void DrawStart(Random& random, VectorOut x) override { x[0] = random.Uniform(0.5, 1.5); }
  void Complete(VectorOut x) override { x[2] = 0; }

  Fault Step(const Input& in, Random& /*chance*/, VectorOut next, VectorOut residuals) override {
    const double a = in.applied[0];
    next << in.x[0] + kPeriod * (in.x[1] + kPeriod * a / 2), in.x[1] + kPeriod * a, in.x[2] + 1;
    residuals << in.x[0], in.u[0];
    return std::abs(next[0]) < 100 ? nullptr : "the mass has left the table";
  }

  Fault Rate(const Input& in, VectorOut rate, VectorOut residuals) override {
    rate << in.x[1], in.applied[0];
    residuals << in.x[0], in.u[0];
    return nullptr;
  }

  Fault Finish(VectorIn x, VectorOut residuals) override {
    residuals << x[0], 0;
    return nullptr;
  }

  void Observe(VectorIn x, VectorOut observation) override { observation = x; }
};

Task MakeTask() {
  Task task{.name = "mass", .budget = 20'000, .episodes = 3};
  task.world.problem = {.space = StateSpace({.nq = 1, .nv = 1, .hidden = 1}),
                        .observation_size = 3,
                        .control_low = Vector::Constant(1, -5),
                        .control_high = Vector::Constant(1, 5),
                        .period = kPeriod,
                        .horizon = 40,
                        .start = Vector::Unit(3, 0),
                        .start_control = Vector::Zero(1),
                        .start_spread = 0.3 * Vector::Unit(2, 0),
                        .goal = Vector::Zero(3),
                        .goal_control = Vector::Zero(1),
                        .control_noise = Vector::Constant(1, 0.01),
                        .measurement_noise = Vector::Zero(2),
                        .pushed = true,
                        .plan_budget = 200};
  task.world.objective = Objective(
      {{.name = "all", .size = 2, .weight = Vector::Ones(2), .final_weight = Vector::Unit(2, 0)}},
      kPeriod, 40);
  task.world.pushes = {.interval = 10, .size = 0.1 * Vector::Unit(2, 1)};
  task.world.make_plant = [] { return std::make_unique<Mass>(); };
  return task;
}

}  // namespace

int main(int argc, char** argv) {
  return RunCommandLine(argc, argv, [](Registry& /*registry*/, Catalog& catalog) {
    catalog.Add({.name = "mass", .description = "Bring a mass home", .make = MakeTask});
  });
}
