#pragma once

#include "rollmark/leaderboards/board/field.h"

namespace rollmark {

/// Ranks a field. This is what `board --json` prints, and every other form is made from it.
Json MakeBoard(const Field& field);

}  // namespace rollmark
