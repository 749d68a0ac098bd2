#pragma once

#include <Eigen/Core>
#include <limits>

namespace rollmark {

using Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

/// Views that bind to a vector, a segment or a matrix column without copying.
using VectorIn = const Eigen::Ref<const Vector>&;
using VectorOut = Eigen::Ref<Vector>;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

}  // namespace rollmark
