// ILQC as an agent. The method itself is in ilqc_solver.cc.
#include <utility>

#include "rollmark/agents/builtin.h"
#include "rollmark/agents/trajectory/ilqc_solver.h"
#include "rollmark/agents/trajectory/restarts.h"

namespace rollmark {
namespace {

void TrainIlqc(Session& session) {
  Options& options = session.options();
  System system = WarySystem(session);
  const LocalSolver solve = [&](Episode guess, const auto& on_improvement) {
    return SolveIlqc(
        system, std::move(guess), session.problem().horizon,
        {.iterations = options.Integer("iterations"),
         .tolerance = options.Real("tolerance"),
         .differences = options.Flag("centred") ? Differences::kCentred : Differences::kForward,
         .on_improvement = on_improvement});
  };
  SolveWithRestarts(session, solve, [&](PolicyPtr policy) { session.HandIn(std::move(policy)); });
}

}  // namespace

Agent IlqcAgent() {
  return {
      .name = "ilqc",
      .description = "Iterative linear-quadratic control (iLQR), with control limits and restarts",
      .track = Track::kSimulator,
      .options =
          RestartOptions(1'000'000, "best", "sampling") +
          std::vector{
              Option::Integer("iterations", 200, {1, 1e6}, "The most iterations from one guess."),
              Option::Real("tolerance", 1e-6, {0, 1},
                           "Stop when an iteration promises less than this share of the cost."),
              Option::Flag("centred", false,
                           "Centred differences: more exact, at twice the steps."),
          },
      .train = TrainIlqc,
      .revision = 6,
      .first_defaults = {{"margin", "0"}, {"restart_guess", "random"}}};
}

}  // namespace rollmark
