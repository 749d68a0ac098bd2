#include "rollmark/framework/util/shell.h"

#include <algorithm>
#include <cctype>
#include <string_view>

namespace rollmark {

std::string ShellCommand(const std::vector<std::string>& words) {
  const auto plain = [](unsigned char c) {
    return (c < 128 && std::isalnum(c) != 0) ||
           std::string_view("-_./=:,+@").find(static_cast<char>(c)) != std::string_view::npos;
  };
  std::string command;
  for (const std::string& word : words) {
    if (!command.empty()) command += ' ';
    if (!word.empty() && std::all_of(word.begin(), word.end(), plain)) {
      command += word;
      continue;
    }
    command += '\'';
    for (const char c : word)
      command += c == '\'' ? std::string_view("'\\''") : std::string_view(&c, 1);
    command += '\'';
  }
  return command;
}

}  // namespace rollmark
