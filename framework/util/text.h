// Names and numbers as people type them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rollmark {

/// Returns the finite number that all of `text` spells, such as "0.5", "+3" or "1e6".
std::optional<double> ParseNumber(std::string_view text);

/// Returns a name in Unicode's composed form, so that an é is the same however it was saved.
std::string Composed(const std::string& name);

/// Returns what is left of a name without case, letter widths and invisible characters.
std::string Folded(const std::string& name);

/// Returns "unknown <what> '<name>'", followed by the valid names, nearest first.
std::string UnknownName(std::string_view what, std::string_view name,
                        std::vector<std::string> valid);

std::string Join(const std::vector<std::string>& words, std::string_view separator = ", ");

}  // namespace rollmark
