#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/types.h"

namespace rollmark {

using Json = nlohmann::ordered_json;

/// A value in a JSON file that knows where it stands, so that every complaint names the file, the
/// key and the rule. All failures are InputError.
class Node {
 public:
  /// Takes the rows of a long table as they are parsed; true and false count as 1 and 0.
  struct RowSink {
    std::string key;
    std::function<void(std::span<const double>)> take;
  };

  /// Accepts comments; refuses repeated keys and deep nesting. The rows under the top-level key
  /// `rows.key` go to the sink and are not kept.
  static Node Parse(std::string_view text, const std::string& file, const RowSink& rows = {});

  const Json& json() const { return *json_; }
  const std::string& file() const { return file_; }

  bool IsNumber() const;
  bool IsText() const;
  bool IsList() const;
  bool IsObject() const;

  /// Requires an object with no other keys than these.
  void AllowKeys(const std::vector<std::string>& keys) const;
  std::vector<std::string> Keys() const;
  /// A key whose value is null counts as absent.
  bool Has(const std::string& key) const;
  Node operator[](const std::string& key) const;
  std::vector<Node> Items() const;

  bool Flag() const;
  std::string Text() const;
  /// The index of the text among `choices`; `what` names them in a complaint.
  size_t OneOf(std::string_view what, const std::vector<std::string>& choices) const;
  double Number(double low = -kInfinity, double high = kInfinity) const;
  double Positive() const;
  int64_t Whole(int64_t low, int64_t high) const;
  /// A list of exactly `size` numbers. A lone number stands for a list of one.
  /// With `if_null`, an entry may be null.
  Vector Numbers(Index size, double low = -kInfinity, std::optional<double> if_null = {}) const;
  /// One number for all `size` components, or one for each.
  Vector OneOrEach(Index size, double low = -kInfinity, std::optional<double> if_null = {}) const;

  /// A hash of the content, whatever its layout, comments, order of keys and spelling of numbers.
  uint64_t ContentHash() const;

  template <typename... Args>
  [[noreturn]] void Fail(fmt::format_string<Args...> rule, Args&&... args) const {
    throw InputError("{}: {}{}", file_, path_.empty() ? "" : path_ + ": ",
                     fmt::format(rule, std::forward<Args>(args)...));
  }

 private:
  Node(std::shared_ptr<const Json> json, std::string file, std::string path);
  Node Child(const Json& json, std::string path) const;
  [[noreturn]] void Expected(std::string_view what) const;

  std::shared_ptr<const Json> json_;
  std::string file_;
  std::string path_;
};

/// Returns the text of a JSON object with `value` as its top-level `key`. All else stays as it was,
/// comments too. `text` must be valid.
std::string WithKey(std::string text, const std::string& key, const std::string& value);

/// `text` as a JSON string.
std::string Quoted(const std::string& text);

}  // namespace rollmark
