#pragma once

#include "rollmark/framework/util/json_file.h"

namespace rollmark {

/// Numbers in a form that compresses well: [unit, difference, difference, ...]. Number k is the
/// unit times the sum of the differences up to k, and is right to half a unit.
Json Series(const Vector& numbers, double unit);

/// The unit that keeps at least so many digits of the largest number.
double UnitFor(const Vector& numbers, int digits);

}  // namespace rollmark
