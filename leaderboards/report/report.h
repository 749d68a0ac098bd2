#pragma once

#include <string>

#include "rollmark/leaderboards/board/field.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

/// One HTML file that needs nothing else. `board` is MakeBoard's of `field`, and `command` is what
/// makes this report again. Tasks that can be found and drawn get a picture. `replays` is
/// null, or what LeadersReplays gives.
std::string ReportHtml(const Field& field, const Json& board, const Catalog& catalog,
                       const std::string& command, const Json& replays);

}  // namespace rollmark
