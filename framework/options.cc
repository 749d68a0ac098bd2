#include "rollmark/framework/options.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

std::optional<Value> ParseNumbers(std::string text) {
  std::replace_if(
      text.begin(), text.end(), [](char c) { return c == ',' || c == '[' || c == ']'; }, ' ');
  std::istringstream words(text);
  std::vector<double> numbers;
  for (std::string word; words >> word;) {
    const std::optional<double> number = ParseNumber(word);
    if (!number) return std::nullopt;
    numbers.push_back(*number);
  }
  return numbers;
}

std::optional<Value> Parse(const Option& option, const std::string& text) {
  const std::optional<double> number = ParseNumber(text);
  const bool in_range = number && *number >= option.range.low && *number <= option.range.high;
  switch (option.type) {
    case Option::Type::kFlag:
      if (text == "true" || text == "1") return true;
      if (text == "false" || text == "0") return false;
      break;
    case Option::Type::kInteger:
      if (in_range && *number == std::floor(*number)) return static_cast<int64_t>(*number);
      break;
    case Option::Type::kReal:
      if (in_range) return *number;
      break;
    case Option::Type::kChoice:
      if (std::count(option.choices.begin(), option.choices.end(), text) > 0) return text;
      break;
    case Option::Type::kNumbers:
      return ParseNumbers(text);
  }
  return std::nullopt;
}

}  // namespace

std::string ToString(const Value& value) {
  return std::visit(
      []<typename T>(const T& content) {
        if constexpr (std::is_same_v<T, std::vector<double>>) {
          std::vector<std::string> words;
          words.reserve(content.size());
          for (const double number : content) words.push_back(fmt::format("{}", number));
          return fmt::format("[{}]", Join(words));
        } else {
          return fmt::format("{}", content);
        }
      },
      value);
}

Option Option::Flag(std::string name, bool fallback, std::string help) {
  return {.name = std::move(name), .fallback = fallback, .help = std::move(help)};
}

Option Option::Integer(std::string name, std::optional<int64_t> fallback, Range range,
                       std::string help) {
  return {.name = std::move(name),
          .type = Type::kInteger,
          .fallback = fallback,
          .range = range,
          .help = std::move(help)};
}

Option Option::Real(std::string name, std::optional<double> fallback, Range range,
                    std::string help) {
  return {.name = std::move(name),
          .type = Type::kReal,
          .fallback = fallback,
          .range = range,
          .help = std::move(help)};
}

Option Option::Choice(std::string name, std::optional<std::string> fallback,
                      std::vector<std::string> choices, std::string help) {
  return {.name = std::move(name),
          .type = Type::kChoice,
          .fallback = std::move(fallback),
          .choices = std::move(choices),
          .help = std::move(help)};
}

Option Option::Numbers(std::string name, std::string help) {
  return {.name = std::move(name),
          .type = Type::kNumbers,
          .fallback = std::vector<double>(),
          .help = std::move(help)};
}

std::string Option::Accepts() const {
  switch (type) {
    case Type::kFlag:
      return "true or false";
    case Type::kInteger:
      return fmt::format("a whole number from {} to {}", range.low, range.high);
    case Type::kReal:
      return fmt::format("a number from {} to {}", range.low, range.high);
    case Type::kChoice:
      return "one of " + Join(choices);
    case Type::kNumbers:
      break;
  }
  return "numbers separated by commas";
}

Option Option::WithDefault(Option option, const std::optional<std::string>& typed) {
  const auto refuse = [&](const char* rule) {
    return InputError("option '{}' {}", option.name, rule);
  };
  if (option.name.empty() || option.name.find_first_of("=,") != std::string::npos)
    throw refuse("needs a name without = or ,");
  const auto [low, high] = option.range;
  const double limit =
      option.type == Option::Type::kInteger ? INT32_MAX : std::numeric_limits<double>::max();
  const bool sound_range = -limit <= low && low <= high && high <= limit;
  if ((option.type == Option::Type::kInteger || option.type == Option::Type::kReal) &&
      !sound_range) {
    throw refuse("needs a finite range from low to high; an integer's must fit 32 bits");
  }
  if (option.type == Option::Type::kChoice && option.choices.empty()) throw refuse("needs choices");
  if (option.type == Option::Type::kFlag && !typed) throw refuse("is a flag, and needs a default");
  if (!typed && option.type != Option::Type::kNumbers) return option;
  option.fallback = Parse(option, typed.value_or(""));
  if (!option.fallback)
    throw InputError("the default of option '{}' must be {}, not '{}'", option.name,
                     option.Accepts(), typed.value_or(""));
  return option;
}

std::vector<Option> operator+(std::vector<Option> first, const std::vector<Option>& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Options::Options(std::vector<Option> declared) : declared_(std::move(declared)) {
  for (const Option& option : declared_) {
    if (option.fallback) values_[option.name] = *option.fallback;
  }
}

const Option& Options::Find(const std::string& name) const {
  std::vector<std::string> names;
  for (const Option& option : declared_) {
    if (option.name == name) return option;
    names.push_back(option.name);
  }
  throw InputError("{}", UnknownName("option", name, names));
}

void Options::Set(const std::string& name, const std::string& text) {
  const Option& option = Find(name);
  if (text == "auto" && !option.fallback) {
    values_.erase(name);
    return;
  }
  const std::optional<Value> value = Parse(option, text);
  if (!value) throw InputError("option '{}' must be {}, not '{}'", name, option.Accepts(), text);
  values_[name] = *value;
}

bool Options::Has(const std::string& name) const { return values_.contains(Find(name).name); }

template <typename T>
T Options::Get(const std::string& name, std::optional<T> derived) {
  if (!Has(name)) {
    if (!derived) throw std::logic_error(fmt::format("option '{}' needs a derived default", name));
    if constexpr (std::is_same_v<T, int64_t> || std::is_same_v<T, double>) {
      const auto [low, high] = Find(name).range;
      derived = std::clamp(*derived, static_cast<T>(low), static_cast<T>(high));
    }
    values_[name] = *derived;
  }
  const T* value = std::get_if<T>(&values_.at(name));
  if (value == nullptr) throw std::logic_error(fmt::format("option '{}' has another type", name));
  return *value;
}

bool Options::Flag(const std::string& name) { return Get<bool>(name, {}); }

int Options::Integer(const std::string& name, std::optional<int64_t> derived) {
  return static_cast<int>(Get(name, derived));
}

double Options::Real(const std::string& name, std::optional<double> derived) {
  return Get(name, derived);
}

std::string Options::Choice(const std::string& name, std::optional<std::string> derived) {
  return Get(name, std::move(derived));
}

std::vector<double> Options::Numbers(const std::string& name) {
  return Get<std::vector<double>>(name, {});
}

}  // namespace rollmark
