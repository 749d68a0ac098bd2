#include "rollmark/framework/util/json_file.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>
#include <utility>

#include "rollmark/framework/util/hash.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

constexpr int kDeepestNesting = 32;

/// Watches the parser's events, and tells it which values to keep.
class Watcher {
 public:
  Watcher(const std::string& file, const Node::RowSink& rows) : file_(file), rows_(rows) {}

  bool Keep(int depth, Json::parse_event_t event, const Json& value) {
    using Event = Json::parse_event_t;
    if (depth > kDeepestNesting) {
      throw InputError("{}: nested deeper than the limit of {}", file_, kDeepestNesting);
    }
    if (event == Event::object_start) keys_.emplace_back();
    if (event == Event::object_end) keys_.pop_back();
    if (event == Event::key) {
      const auto& key = value.get_ref<const std::string&>();
      if (!keys_.back().insert(key).second) throw InputError("{}: {}: given twice", file_, key);
      if (depth == 1) in_table_ = rows_.take && key == rows_.key;
    }
    if (!in_table_ || depth != 2 || event != Event::array_end) return true;
    TakeRow(value);
    return false;
  }

 private:
  void TakeRow(const Json& row) {
    numbers_.clear();
    for (const Json& cell : row) {
      if (!cell.is_number() && !cell.is_boolean()) {
        throw InputError("{}: {}[{}]: must hold numbers", file_, rows_.key, row_count_);
      }
      numbers_.push_back(cell.is_number() ? cell.get<double>()
                                          : static_cast<double>(cell.get<bool>()));
    }
    rows_.take(numbers_);
    ++row_count_;
  }

  const std::string& file_;
  const Node::RowSink& rows_;
  std::vector<std::set<std::string>> keys_;
  std::vector<double> numbers_;
  bool in_table_ = false;
  int64_t row_count_ = 0;
};

/// The first place from `at` on that is neither white space nor a comment.
size_t SkipBlank(const std::string& text, size_t at) {
  while ((at = text.find_first_not_of(" \t\r\n", at)) != std::string::npos && text[at] == '/') {
    at = text[at + 1] == '/' ? text.find_first_of("\r\n", at) : text.find("*/", at + 2) + 2;
  }
  return at;
}

/// A token is a string, or else one character.
size_t TokenEnd(const std::string& text, size_t at) {
  if (text[at] != '"') return at + 1;
  for (++at; text.at(at) != '"'; ++at) {
    if (text[at] == '\\') ++at;
  }
  return at + 1;
}

}  // namespace

Node::Node(std::shared_ptr<const Json> json, std::string file, std::string path)
    : json_(std::move(json)), file_(std::move(file)), path_(std::move(path)) {}

Node Node::Parse(std::string_view text, const std::string& file, const RowSink& rows) {
  Watcher watcher(file, rows);
  const auto keep = [&](int depth, Json::parse_event_t event, const Json& value) {
    return watcher.Keep(depth, event, value);
  };
  try {
    return {std::make_shared<Json>(
                Json::parse(text, keep, /*allow_exceptions=*/true, /*ignore_comments=*/true)),
            file, ""};
  } catch (const Json::exception& error) {
    const std::string_view message = error.what();  // "[json.exception.…] what went wrong"
    const bool closes_early = message.find("unexpected '}'") != std::string_view::npos ||
                              message.find("unexpected ']'") != std::string_view::npos;
    throw InputError("{}: not valid JSON: {}{}", file, message.substr(message.find(' ') + 1, 300),
                     closes_early ? ". Is there a comma too many before it?" : "");
  }
}

Node Node::Child(const Json& json, std::string path) const {
  return {std::shared_ptr<const Json>(json_, &json), file_, std::move(path)};
}

void Node::Expected(std::string_view what) const {
  if (IsList()) Fail("must be {}, not a list of {}", what, json_->size());
  Fail("must be {}, not {}", what,
       IsObject() ? "an object" : json_->dump(-1, ' ', true).substr(0, 60));
}

bool Node::IsNumber() const { return json_->is_number(); }
bool Node::IsText() const { return json_->is_string(); }
bool Node::IsList() const { return json_->is_array(); }
bool Node::IsObject() const { return json_->is_object(); }

std::vector<std::string> Node::Keys() const {
  if (!IsObject()) Expected("an object");
  std::vector<std::string> keys;
  for (auto item = json_->begin(); item != json_->end(); ++item) keys.push_back(item.key());
  return keys;
}

void Node::AllowKeys(const std::vector<std::string>& keys) const {
  for (const std::string& key : Keys()) {
    if (std::count(keys.begin(), keys.end(), key) == 0) Fail("{}", UnknownName("key", key, keys));
  }
}

bool Node::Has(const std::string& key) const {
  return json_->contains(key) && !json_->at(key).is_null();
}

Node Node::operator[](const std::string& key) const {
  if (!IsObject()) Expected("an object");
  if (!Has(key)) Fail("the key '{}' is required", key);
  return Child(json_->at(key), path_.empty() ? key : path_ + "." + key);
}

std::vector<Node> Node::Items() const {
  if (!IsList()) Expected("a list");
  std::vector<Node> items;
  items.reserve(json_->size());
  for (const Json& item : *json_) {
    items.push_back(Child(item, fmt::format("{}[{}]", path_, items.size())));
  }
  return items;
}

bool Node::Flag() const {
  if (!json_->is_boolean()) Expected("true or false");
  return json_->get<bool>();
}

std::string Node::Text() const {
  if (!IsText()) Expected("text");
  return json_->get<std::string>();
}

size_t Node::OneOf(std::string_view what, const std::vector<std::string>& choices) const {
  const std::string text = Text();
  const auto found = std::find(choices.begin(), choices.end(), text);
  if (!text.empty() && found != choices.end()) return found - choices.begin();
  std::vector<std::string> named = choices;
  std::erase(named, "");
  Fail("{}", UnknownName(what, text, named));
}

double Node::Number(double low, double high) const {
  if (!IsNumber()) Expected("a number");
  const double value = json_->get<double>();
  if (value < low) Expected(fmt::format("at least {}", low));
  if (value > high) Expected(fmt::format("at most {}", high));
  return value;
}

double Node::Positive() const {
  if (Number() <= 0) Expected("greater than 0");
  return Number();
}

int64_t Node::Whole(int64_t low, int64_t high) const {
  const double value = Number(static_cast<double>(low), static_cast<double>(high));
  if (value != std::floor(value)) Expected("a whole number");
  return static_cast<int64_t>(value);
}

Vector Node::Numbers(Index size, double low, std::optional<double> if_null) const {
  if (size == 1 && IsNumber()) return Vector::Constant(1, Number(low));
  if (!IsList() || std::ssize(*json_) != size) Expected(fmt::format("a list of {} numbers", size));
  Vector values(size);
  for (Index i = 0; i < size; ++i) {
    const Json& item = (*json_)[i];
    if (item.is_null() && if_null) {
      values[i] = *if_null;
    } else if (item.is_number() && item.get<double>() >= low) {
      values[i] = item.get<double>();
    } else {
      Items()[i].Number(low);  // Complains.
    }
  }
  return values;
}

Vector Node::OneOrEach(Index size, double low, std::optional<double> if_null) const {
  if (IsNumber()) return Vector::Constant(size, Number(low));
  if (!IsList() || std::ssize(*json_) != size) {
    Expected(fmt::format("one number or a list of {}", size));
  }
  return Numbers(size, low, if_null);
}

uint64_t Node::ContentHash() const {
  Hash hash;
  if (IsObject()) {
    std::vector<std::string> keys = Keys();
    std::sort(keys.begin(), keys.end());
    for (const std::string& key : keys) {
      if (Has(key)) hash.Add(key).Add((*this)[key].ContentHash());
    }
  } else if (IsList()) {
    for (const Node& item : Items()) hash.Add(item.ContentHash());
  } else if (IsNumber()) {
    hash.Add(std::bit_cast<uint64_t>(Number() + 0.0));
  } else {
    hash.Add(Composed(json_->dump()));
  }
  return hash.value();
}

std::string WithKey(std::string text, const std::string& key, const std::string& value) {
  int depth = 0;
  size_t last_end = 0;     // Of the token before.
  size_t value_begin = 0;  // Of the key's value, once it is found.
  bool after_key = false;
  for (size_t at = SkipBlank(text, 0); at < text.size(); at = SkipBlank(text, last_end)) {
    const char token = text[at];
    if (depth == 1 && (token == ',' || token == '}')) {
      if (value_begin > 0) return text.replace(value_begin, last_end - value_begin, value);
      if (token == '}') {
        const char* newline = text.find("\r\n") == std::string::npos ? "\n" : "\r\n";
        return text.insert(last_end, fmt::format(",{}  {}: {}", newline, Quoted(key), value));
      }
    }
    last_end = TokenEnd(text, at);
    if (after_key && token == ':') value_begin = SkipBlank(text, last_end);
    after_key = depth == 1 && text.compare(at, last_end - at, Quoted(key)) == 0;
    if (token == '{' || token == '[') ++depth;
    if (token == '}' || token == ']') --depth;
  }
  throw std::invalid_argument("WithKey needs a JSON object");
}

std::string Quoted(const std::string& text) {
  return Json(text).dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace rollmark
