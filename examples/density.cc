// An Ornstein-Uhlenbeck process dx = -x dt + dw from x = 2: its density by the Fokker-Planck
// equation, by a histogram of Euler-Maruyama paths, and in closed form.
#include <fmt/core.h>

#include "rollmark/agents/numerics/diffusion.h"
#include "rollmark/framework/portable_math.h"

int main() try {
  using namespace rollmark;
  constexpr int kPaths = 20'000;
  constexpr double kStep = 0.01;
  const auto equation = [](const Vector& x) {
    return Diffusion{.drift = -x, .noise = Matrix::Ones(1, 1)};
  };
  const Grid grid({{.low = -4, .high = 4, .points = 161}});
  const double cell = grid.axes()[0].spacing();
  const Vector start = Vector::Constant(1, 2);

  Random random;
  Matrix paths(201, kPaths);
  for (auto path : paths.colwise()) {
    path = EulerMaruyama([&](double /*t*/, const Vector& x) { return equation(x); }, start, kStep,
                         200, random)
               .transpose();
  }

  fmt::print("time,x,fokker_planck,histogram,exact\n");
  for (const int steps : {20, 50, 100, 200}) {
    const double t = steps * kStep;
    const Vector density =
        FokkerPlanck(grid, equation, Vector::Unit(grid.size(), grid.Nearest(start)) / cell, t);
    Vector histogram = Vector::Zero(grid.size());
    for (const double x : paths.row(steps))
      histogram[grid.Nearest(Vector::Constant(1, x))] += 1 / (cell * kPaths);
    const double variance = (1 - Exp(-2 * t)) / 2;
    for (int node = 0; node < grid.size(); ++node) {
      const double x = grid.Node(node)[0];
      const double exact =
          Exp(-Square(x - 2 * Exp(-t)) / (2 * variance)) / std::sqrt(2 * kPi * variance);
      fmt::print("{:g},{:.2f},{:.5f},{:.5f},{:.5f}\n", t, x, density[node], histogram[node], exact);
    }
  }
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
