#pragma once

#include <filesystem>
#include <initializer_list>
#include <string>

#include "rollmark/framework/errors.h"

namespace rollmark {

/// @throws InputError if one of the files that a command is to write is `input`, under any name.
inline void RefuseToOverwrite(const std::filesystem::path& input,
                              std::initializer_list<std::string> outputs) {
  for (const std::string& output : outputs) {
    if (std::error_code ignored; std::filesystem::equivalent(input, output, ignored))
      throw InputError("{} is read, and would be overwritten; name another file", output);
  }
}

}  // namespace rollmark
