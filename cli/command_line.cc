#include "rollmark/cli/command_line.h"

#include <CLI/CLI.hpp>
#include <cmath>

#include "rollmark/agents/builtin.h"
#include "rollmark/cli/arguments.h"
#include "rollmark/envs/engine.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/leaderboards/machine.h"
#include "rollmark/leaderboards/run.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

using Command = int (*)(const Context&);

/// The grammar of the command line.
class Parser {
 public:
  Parser() {
    app_.set_version_flag(
        "--version", fmt::format("rollmark {} (MuJoCo {})", RollmarkVersion(), EngineVersion()));
    app_.require_subcommand(0, 1);

    Begin("list", "List agents, tasks and suites", ListCommand);
    current_->add_option("WHAT", a_.name, "agents, tasks or suites; default: all three");

    Begin("describe", "Show an agent's options, a task's problem, or a suite", DescribeCommand);
    Positional("NAME", a_.name, "An agent, or a task or suite by name or path");

    Begin("run", "Train one agent on one task, and score it", RunCommand);
    Positional("AGENT", a_.agent, "An agent's name, or an entry file");
    TaskArgument();
    Whole("--seed", a_.seed, 0, kLargestSeed, "The seed of training; default 0");
    current_->add_option("--set", a_.assignments, "Set one of the agent's options")
        ->type_name("OPTION=VALUE")
        ->allow_extra_args(false);
    TrainingOptions();

    Begin("bench", "Run agents on suites or tasks, and print a table of scores", BenchCommand);
    current_->add_option("TASKS", a_.tasks, "Suites and tasks, by name or path")->required();
    AgentsOption("Names or entry files; default: the suite's, or all");
    Whole("--seeds", a_.seeds, 1, 100'000, "Run seeds 0 to N-1; default: the suite's, or 1");
    TrainingOptions();

    Begin("linearize", "Print A and B of one control period at the goal", LinearizeCommand);
    TaskArgument();
    ThreadsOption();

    Begin("rollout", "Play a saved policy, a CSV of controls, or nothing, and show the episode",
          RolloutCommand);
    TaskArgument();
    CLI::Option* policy = File("--policy", a_.policy, "A result file, whose policy is played");
    File("--controls", a_.controls, "A CSV file with a row per step")->excludes(policy);
    File("--start", a_.start, "A JSON file in the form of a task's start");
    Whole("--episode", a_.episode, 0, 1'000'000, "Which episode of the test set; default 0");
    File("--csv", a_.csv, "Write the trajectory");
    File("--video", a_.video, "Write a video (.mp4, .gif) or a strip of pictures (.png)");
    ThreadsOption();

    Begin("new", "Turn an MJCF or URDF model into a task: new task MODEL DIR", NewCommand);
    Positional("WHAT", a_.name, "task");
    Positional("MODEL", a_.model, "A file, or a name such as menagerie:unitree_go1/scene.xml");
    Positional("DIR", a_.folder, "Where task.json goes");

    Begin("check", "Look for what would spoil a comparison on a task", CheckCommand);
    TaskArgument();
    ThreadsOption();

    Begin("calibrate", "Find a task's anchors, and write them into its file", CalibrateCommand);
    TaskArgument();
    AgentsOption("Who searches; default: the model-based agents, global and local");
    Whole("--budget", a_.budget, 1, kLargestBudget,
          "Control steps for each search; default: the task's");
    ThreadsOption();

    Begin("fetch", "Download the outside models of suites or tasks, for use offline", FetchCommand);
    current_->add_option("TASKS", a_.tasks, "Suites and tasks, by name or path")->required();
  }

  /// Returns the command, or null after printing what was asked for instead.
  Command Parse(int argc, const char* const* argv) {
    if (argc > 1 && argv[1][0] != '-' && !commands_.contains(argv[1])) {
      std::vector<std::string> names;
      names.reserve(commands_.size());
      for (const auto& command : commands_) names.push_back(command.first);
      throw InputError("{}", UnknownName("command", argv[1], names));
    }
    try {
      app_.parse(argc, argv);
    } catch (const CLI::Success& help) {
      app_.exit(help);
      return nullptr;
    } catch (const CLI::ParseError& error) {
      throw InputError("{} (see --help)", error.what());
    }
    if (app_.get_subcommands().empty()) throw InputError("name a command\n\n{}", app_.help());
    return commands_.at(app_.get_subcommands().front()->get_name());
  }

  const Arguments& arguments() const { return a_; }

 private:
  void Begin(const std::string& name, const std::string& help, Command command) {
    commands_[name] = command;
    current_ = app_.add_subcommand(name, help);
    current_->add_flag("--json", a_.json, "Print JSON");
  }

  void Positional(const std::string& name, std::string& value, const std::string& help) {
    current_->add_option(name, value, help)->required();
  }

  /// Takes 2e6 as well as 2000000.
  void Whole(const std::string& flag, std::optional<int64_t>& value, int64_t low, int64_t high,
             const std::string& help) {
    const auto read = [flag, &value, low, high](const std::string& text) {
      const std::optional<double> number = ParseNumber(text);
      if (!number || *number != std::floor(*number) || *number < static_cast<double>(low) ||
          *number > static_cast<double>(high)) {
        throw InputError("{} must be a whole number from {} to {}, not '{}'", flag, low, high,
                         text);
      }
      value = static_cast<int64_t>(*number);
    };
    current_->add_option_function<std::string>(flag, read, help)->type_name("N");
  }

  CLI::Option* File(const std::string& flag, std::string& value, const std::string& help) {
    return current_->add_option(flag, value, help)->type_name("FILE");
  }

  void AgentsOption(const std::string& help) {
    current_->add_option("--agents", a_.agents, help)
        ->type_name("A,B")
        ->delimiter(',')
        ->allow_extra_args(false);
  }

  void TaskArgument() { Positional("TASK", a_.task, "A task's name or path"); }

  void ThreadsOption() { Whole("--threads", a_.threads, 1, 1024, "Default: one per core"); }

  void TrainingOptions() {
    Whole("--budget", a_.budget, 1, kLargestBudget,
          "Control steps of training; default: the task's");
    Whole("--test-seed", a_.test_seed, 0, kLargestSeed, "Score on another test set, unranked");
    current_->add_option("--out", a_.out, "Where results go; default: results")->type_name("DIR");
    ThreadsOption();
  }

  CLI::App app_{
      "Optimal control and learning on the same MuJoCo robots, under one budget and one score.",
      "rollmark"};
  CLI::App* current_ = nullptr;
  std::map<std::string, Command> commands_;
  Arguments a_;
};

}  // namespace

int RunCommandLine(int argc, const char* const* argv,
                   const std::function<void(Registry&, Catalog&)>& extend) {
  try {
    Parser parser;
    const Command command = parser.Parse(argc, argv);
    if (command == nullptr) return 0;
    Registry registry = BuiltinAgents();
    Catalog catalog;
    if (extend) extend(registry, catalog);
    int status = 0;
    WithThreads(static_cast<int>(parser.arguments().threads.value_or(0)), [&] {
      status = command({.arguments = parser.arguments(), .registry = registry, .catalog = catalog});
    });
    if (std::fflush(stdout) != 0) throw InputError("cannot write to standard output");
    return status;
  } catch (const InputError& error) {
    fmt::print(stderr, "rollmark: {}\n", error.what());
    return 2;
  } catch (const std::exception& error) {
    fmt::print(stderr, "rollmark: {}\n", error.what());
    return 1;
  }
}

}  // namespace rollmark
