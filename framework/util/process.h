#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rollmark {

/// A process that ignores SIGCHLD, as it may have inherited, never learns how its children ended.
/// While one of these lives, it does not ignore it.
class ChildrenHeeded {
 public:
  ChildrenHeeded();
  ChildrenHeeded(const ChildrenHeeded&) = delete;
  ChildrenHeeded& operator=(const ChildrenHeeded&) = delete;
  ~ChildrenHeeded();
};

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
