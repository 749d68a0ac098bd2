// Elementary functions that give the same bits on every machine, unlike those of `<cmath>`.
// std::sqrt, std::floor, std::round and std::abs are exact, and need no replacement.
#pragma once

#include <cmath>
#include <numbers>

namespace rollmark {

inline constexpr double kPi = std::numbers::pi;

struct SineAndCosine {
  double sin;
  double cos;
};

SineAndCosine SinCos(double x);
double Atan2(double y, double x);
double Tanh(double x);
double Exp(double x);
double Log(double x);
double Pow(double base, double exponent);

constexpr double Square(double x) { return x * x; }

/// Returns the same angle within [-π, π].
inline double WrapAngle(double angle) {
  return std::abs(angle) <= kPi ? angle : angle - 2 * kPi * std::rint(angle / (2 * kPi));
}

}  // namespace rollmark
