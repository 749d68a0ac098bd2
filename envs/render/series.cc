#include "rollmark/envs/render/series.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

namespace rollmark {

Json Series(const Vector& numbers, double unit) {
  constexpr double kLargest = 1e15;  // JavaScript still counts in ones there.
  Json series = {unit};
  int64_t last = 0;
  for (const double number : numbers) {
    const int64_t whole =
        std::isnan(number) ? last : std::llrint(std::clamp(number / unit, -kLargest, kLargest));
    series.push_back(whole - last);
    last = whole;
  }
  return series;
}

double UnitFor(const Vector& numbers, int digits) {
  double largest = 1e-9;
  for (const double number : numbers) {
    if (std::isfinite(number)) largest = std::max(largest, std::abs(number));
  }
  double unit = 1;
  while (unit <= largest) unit *= 10;
  while (unit > largest) unit /= 10;
  while (--digits > 0) unit /= 10;
  return unit;
}

}  // namespace rollmark
