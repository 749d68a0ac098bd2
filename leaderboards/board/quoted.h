#pragma once

#include "rollmark/leaderboards/board/field.h"

namespace rollmark {

/// What papers report for the field's tasks, at the most steps that its own runs had: a board's
/// `quoted`. The figures are in leaderboards/quoted, and enter no rank or interval.
Json QuotedFigures(const Field& field);

}  // namespace rollmark
