#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace rollmark {

class Catalog;
class Registry;

/// Everything that can stand on the command line. Each command reads its own part.
struct Arguments {
  std::string name;  ///< What to list or describe.
  std::string agent;
  std::string task;
  std::vector<std::string> tasks;
  std::vector<std::string> agents;
  std::vector<std::string> assignments;  ///< option=value
  std::optional<int64_t> seed, seeds, budget, test_seed, threads;
  std::string out = "results";
  std::string model, folder;
  std::string policy, controls, start, csv, video;  ///< Files.
  std::optional<int64_t> episode;
  bool json = false;
};

struct Context {
  const Arguments& arguments;
  const Registry& registry;
  const Catalog& catalog;
};

// Each command returns the exit status, or throws InputError.
int ListCommand(const Context& context);
int DescribeCommand(const Context& context);
int RunCommand(const Context& context);
int BenchCommand(const Context& context);
int LinearizeCommand(const Context& context);
int RolloutCommand(const Context& context);
int NewCommand(const Context& context);
int CheckCommand(const Context& context);
int CalibrateCommand(const Context& context);
int FetchCommand(const Context& context);

}  // namespace rollmark
