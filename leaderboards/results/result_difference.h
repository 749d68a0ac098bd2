#pragma once

#include <optional>
#include <string>

#include "rollmark/leaderboards/results/result.h"

namespace rollmark {

struct ResultDifference {
  std::string key;            ///< Such as "curve.scores[3]".
  std::string stored, found;  ///< As JSON.
};

/// Compares what two runs of one job came to, as their files have it. Times and the machine do not
/// count. If `stored` is `foreign`, nor do options and reports that it lacks, or a report's
/// wording.
std::optional<ResultDifference> FirstDifference(const Result& stored, const Result& found,
                                                bool foreign);

}  // namespace rollmark
