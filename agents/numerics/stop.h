#pragma once

#include <cstdint>

namespace rollmark {

/// Why a solver stopped. Not converging is a result, and no error.
enum class Stop : uint8_t {
  kConverged,
  kIterationLimit,
  kBudget,
  kReachedStepZero,  ///< A recursion backward in time is complete.
  kValueUnbounded,
  kGuessDiverges,
  kDivergesNearby,
  kNoLowerCost,
  kNoLowerMerit,
  kEndsEarly,  ///< It converged, but its policy fails before the horizon.
  kIllConditioned,
};

/// The words that a result's `report.stop` has for it, which users' programs compare.
constexpr const char* StopName(Stop stop) {
  switch (stop) {
    case Stop::kConverged:
      return "converged";
    case Stop::kIterationLimit:
      return "iteration limit";
    case Stop::kBudget:
      return "budget";
    case Stop::kReachedStepZero:
      return "reached step 0";
    case Stop::kValueUnbounded:
      return "the undiscounted value does not settle";
    case Stop::kGuessDiverges:
      return "the guess diverges";
    case Stop::kDivergesNearby:
      return "the simulation diverges near the trajectory";
    case Stop::kNoLowerCost:
      return "no step lowers the cost";
    case Stop::kNoLowerMerit:
      return "no step lowers the merit";
    case Stop::kEndsEarly:
      return "converged on an episode that ends early";
    case Stop::kIllConditioned:
      return "rounding made a Hessian indefinite";
  }
  return "";
}

}  // namespace rollmark
