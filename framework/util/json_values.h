// Our own types as JSON.
#pragma once

#include <map>
#include <string>

#include "rollmark/framework/options.h"
#include "rollmark/framework/util/json_file.h"

namespace rollmark {

Json ToJson(const Value& value);
/// A list of the matrix's rows.
Json RowsToJson(const Matrix& matrix);

/// JSON text in which bytes that are not UTF-8 are replaced rather than fatal.
std::string Dump(const Json& json, int indent = -1);

/// A JSON object of options, as a user would type them.
std::map<std::string, std::string> TypedOptions(const Node& options);
std::map<std::string, std::string> TypedOptions(const std::map<std::string, Value>& options);

}  // namespace rollmark
