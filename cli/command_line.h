#pragma once

#include <functional>

namespace rollmark {

class Catalog;
class Registry;

/// Runs the `rollmark` command and returns its exit status: 0 done, 1 a run or a check failed,
/// 2 bad input. `extend` may add agents and tasks to the built-in ones.
int RunCommandLine(int argc, const char* const* argv,
                   const std::function<void(Registry&, Catalog&)>& extend = {});

}  // namespace rollmark
