#include "rollmark/framework/util/json_values.h"

#include <nlohmann/json.hpp>

namespace rollmark {

Json ToJson(const Value& value) {
  return std::visit([](const auto& content) { return Json(content); }, value);
}

Json RowsToJson(const Matrix& matrix) {
  Json rows = Json::array();
  for (Index i = 0; i < matrix.rows(); ++i) {
    Json& row = rows.emplace_back(Json::array());
    for (Index j = 0; j < matrix.cols(); ++j) row.push_back(matrix(i, j));
  }
  return rows;
}

std::string Dump(const Json& json, int indent) {
  return json.dump(indent, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
}

std::map<std::string, std::string> TypedOptions(const Node& options) {
  std::map<std::string, std::string> typed;
  for (const std::string& name : options.Keys()) {
    const Node value = options[name];
    typed[name] = value.IsText() ? value.Text() : Dump(value.json());
  }
  return typed;
}

std::map<std::string, std::string> TypedOptions(const std::map<std::string, Value>& options) {
  std::map<std::string, std::string> typed;
  for (const auto& [name, value] : options) {
    const auto* text = std::get_if<std::string>(&value);
    typed[name] = text != nullptr ? *text : Dump(ToJson(value));
  }
  return typed;
}

}  // namespace rollmark
