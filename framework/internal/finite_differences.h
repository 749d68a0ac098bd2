#pragma once

#include <cstdint>

#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/system.h"

namespace rollmark {

enum class Differentiated : uint8_t { kStep, kRate, kFinalCost };

struct Differentiation {
  Differentiated map = Differentiated::kStep;
  Differences differences = Differences::kCentred;
  bool split_columns = false;  ///< Spread the columns over the threads. Changes no result.
};

/// Differentiates a plant's map and its residuals from the same perturbations. Each of them starts
/// from the hidden part of `x`, so all columns share one warm start. Not metered.
Stage Differentiate(Simulator& simulator, const Objective& objective, const Differentiation& how,
                    int step, VectorIn x, VectorIn u);

}  // namespace rollmark
