#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rollmark {

struct ProcessResult {
  bool succeeded = false;
  std::string output;  ///< Standard output and error together, without the last line break.
};

/// Runs a program from the PATH, with no shell between. `input` gives its standard input piece by
/// piece, until it returns an empty one. It does not inherit the variables in `unset`. Returns
/// nothing if there is no such program.
std::optional<ProcessResult> RunProcess(const std::vector<std::string>& command,
                                        const std::function<std::string_view()>& input = {},
                                        const std::vector<std::string>& unset = {});

}  // namespace rollmark
