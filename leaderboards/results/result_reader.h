// Finds results wherever users keep them: in folders, JSON files and JSON Lines.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "rollmark/framework/util/json_file.h"

namespace rollmark {

struct ResultReader {
  /// Is told how many more results there may be, before `take` gets any of them.
  std::function<void(size_t count)> expect;
  /// Gets result `index`, counted over all paths, on any thread. Some indices are left out.
  std::function<void(size_t index, const std::filesystem::path& file, const Node& result)> take;
  /// Gets a file that was named itself and is not JSON.
  std::function<void(const std::filesystem::path& file, const std::string& text)> take_other;

  /// In a folder it reads each .json and .jsonl that has results, at any depth, but nothing hidden.
  /// @throws InputError naming the file and the line, if one is damaged or a path has no result.
  void Read(const std::vector<std::string>& paths) const;
};

}  // namespace rollmark
