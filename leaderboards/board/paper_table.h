// Makes runs of a table's rows, if it is as papers publish them: with raw returns, their own names
// for the tasks, and a row per evaluation. Each function adds to `warnings`.
#pragma once

#include "rollmark/leaderboards/board/field.h"

namespace rollmark {

/// A return on `cheetah_run` or the like is one on `dmc-cheetah-run`. So it is among `chosen`.
void UseOurTaskNames(Field::Runs& rows, std::vector<std::string>& chosen, const Catalog& catalog,
                     std::vector<std::string>& warnings);

/// Gives each raw return the score that its task's anchors make of it.
/// @throws InputError if a chosen task is unknown, or has no rewards or no anchors.
void ScoreReturns(Field::Runs& rows, const Selection& selection, const Catalog& catalog,
                  std::vector<std::string>& warnings);

/// Makes one run of each seed's evaluations: the last within `budget`, with the others as its
/// curve.
/// @throws InputError if two of them at one step differ.
void JoinEvaluations(Field::Runs& rows, std::optional<int64_t> budget,
                     std::vector<std::string>& warnings);

}  // namespace rollmark
