// The pendulum's cost to go over angle and speed, with its ridges where the best way round changes,
// and the torque that goes with it.
#include "rollmark/agents/dp/grid_model.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/tasks/catalog.h"

int main() try {
  using namespace rollmark;
  const Task task = Catalog().Load("pendulum-swingup");
  Simulator simulator(task.world);
  Meter meter(task.budget);
  System system(simulator, meter, Random());

  const Discretization view(task.problem(), /*points=*/101, /*levels=*/9);
  FiniteMdp mdp = SampleModel(system, view, view.controls(), /*with_noise=*/false);
  mdp.discount = 0.995;
  const DpSummary solution = ValueIteration(mdp, {.tolerance = 1e-6});

  fmt::print("angle,speed,cost_to_go,torque\n");
  for (int node = 0; node < view.states(); ++node) {
    const Vector x = view.State(node);
    fmt::print("{:.4f},{:.4f},{:.4f},{:.4f}\n", x[0], x[1], -solution.value[node],
               view.controls()(0, solution.actions[node]));
  }
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
