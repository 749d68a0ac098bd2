// A board, from MakeBoard, in the forms that people paste elsewhere. Names stay text in each.
#pragma once

#include <string>

#include "rollmark/framework/util/json_file.h"

namespace rollmark {

/// The rankings and the quoted figures, with the notes and warnings.
std::string BoardText(const Json& board);
/// The same, and the scores and returns by task.
std::string BoardMarkdown(const Json& board);
/// The overall ranking as a tabular, which needs no package.
std::string BoardLatex(const Json& board);
/// A row per agent, at full precision.
std::string BoardCsv(const Json& board);

}  // namespace rollmark
