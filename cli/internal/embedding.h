#pragma once

#include <functional>
#include <string>
#include <vector>

namespace rollmark {

class Catalog;
class Registry;

/// The program that the command line runs in.
struct Embedding {
  std::vector<std::string> program;  ///< Starts it again, on any machine that shares the files.
  std::function<void(Registry&, Catalog&)> extend;
  std::function<void(const std::string& file, Registry&)> load_python;  ///< If it is Python.
};

/// RunCommandLine; `words` are without the program's name.
int RunEmbedded(const std::vector<std::string>& words, const Embedding& embedding);

}  // namespace rollmark
