#include "rollmark/cli/command_line.h"

#include <CLI/CLI.hpp>
#include <cmath>
#include <filesystem>

#include "rollmark/agents/builtin.h"
#include "rollmark/cli/commands/arguments.h"
#include "rollmark/envs/internal/engine.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/framework/plugin/internal/loader.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/leaderboards/results/machine.h"
#include "rollmark/leaderboards/run/run.h"
#include "rollmark/tasks/catalog.h"
#include "rollmark/tasks/format/common_keys.h"

namespace rollmark {
namespace {

struct Command {
  int (*run)(const Context&) = nullptr;
  bool forks =
      false;  ///< It applies --threads itself, since a process cannot fork inside that limit.
};

/// The grammar of the command line.
class Parser {
 public:
  Parser() {
    app_.set_version_flag(
        "--version", fmt::format("rollmark {} (MuJoCo {})", RollmarkVersion(), EngineVersion()));
    app_.require_subcommand(0, 1);

    AddLookups();
    AddRuns();
    AddComparisons();
    AddTaskTools();
  }

  /// Returns the command, or nothing after printing what was asked for instead.
  std::optional<Command> Parse(const std::vector<std::string>& words) {
    if (!words.empty() && words[0] == "help") {
      std::vector<std::string> topic(words.begin() + 1, words.end());
      topic.emplace_back("--help");
      return Parse(topic);
    }
    if (!words.empty() && !words[0].starts_with('-')) RequireKnown("command", app_, words[0]);
    if (words.size() > 1 && words[0] == "new" && !words[1].starts_with('-')) {
      RequireKnown("kind", *app_.get_subcommand("new"), words[1]);
    }
    try {
      app_.parse(std::vector(words.rbegin(), words.rend()));
    } catch (const CLI::Success& help) {
      app_.exit(help);
      return std::nullopt;
    } catch (const CLI::ParseError& error) {
      throw InputError("{} (see --help)", error.what());
    }
    const CLI::App* chosen = &app_;
    while (!chosen->get_subcommands().empty()) chosen = chosen->get_subcommands().front();
    if (!commands_.contains(chosen)) throw InputError("name a command\n\n{}", chosen->help());
    return commands_.at(chosen);
  }

  const Arguments& arguments() const { return a_; }

 private:
  void AddLookups() {
    Begin("list", "List agents, tasks and suites", {ListCommand});
    current_->add_option("WHAT", a_.name, "agents, tasks or suites; default: all three");
    PluginOption();

    Begin("describe", "Show an agent's options, a task's problem, or a suite", {DescribeCommand});
    Positional("NAME", a_.name, "An agent, or a task or suite by name or path");
    PluginOption();
  }

  void AddRuns() {
    Begin("run", "Train one agent on one task, and score it", {RunCommand});
    Positional("AGENT", a_.agent, "An agent's name, or an entry file");
    TaskArgument();
    Whole("--seed", a_.seed, 0, kFirstTuningSeed - 1, "The seed of training; default 0");
    Repeated("--set", a_.assignments, "OPTION=VALUE", "Set one of the agent's options");
    Text("--label", a_.label, "TEXT",
         "Its name on a board; default: the agent's, with what was set");
    ScoringOptions();
    TrainingOptions();

    Begin("bench", "Run agents on suites or tasks, and write a report", {BenchCommand, true});
    TasksArgument();
    List("--agents", a_.agents,
         "Names or entry files; default: the suite's and the plugins', or all");
    Whole("--seeds", a_.seeds, 1, 100'000, "Run seeds 0 to N-1; default: the suite's, or 1");
    ScoringOptions();
    TrainingOptions();
    LimitOptions();
    File("--html", a_.html, "Where the report goes; default: report.html among the results");
    ReplaysOption();
    CLI::Option* shard = Text("--shard", a_.shard, "I/N", "Do only part I of N, with I from 1");
    CLI::Option* slurm =
        current_->add_flag("--slurm", a_.slurm, "Submit what is missing as a job array")
            ->excludes(shard);
    Repeated("--sbatch", a_.sbatch, "OPTION", "Pass an option on, as in --sbatch=--time=60")
        ->needs(slurm);
    Whole("--array-size", a_.array_size, 1, 1'000'000, "The most elements in the array")
        ->needs(slurm);
    current_->add_flag("--wait", a_.wait, "Wait for the array, and write the report")->needs(slurm);

    Begin("tune", "Search an agent's options, and write an entry file", {TuneCommand, true});
    Positional("AGENT", a_.agent, "An agent's name, or an entry file to start from");
    TasksArgument();
    Whole("--trials", a_.trials, 1, 10'000, "Sets of options to try")->required();
    Whole("--seeds", a_.seeds, 1, 1000, "Runs per trial and task; default 2");
    List("--options", a_.options, "Those that may change; default: all");
    Text("--label", a_.label, "TEXT", "The entry's; default: AGENT-tuned");
    File("--entry", a_.entry, "Where it goes; default: LABEL.json among the results");
    TrainingOptions();
    LimitOptions();
  }

  void AddComparisons() {
    Begin("board", "Rank the agents in results", {BoardCommand, true});
    current_
        ->add_option("PATHS", a_.paths,
                     "Folders, JSON, JSON Lines, or CSV of agent, task, seed, and score or return")
        ->required();
    List("--agents", a_.agents, "Only these labels");
    List("--tasks", a_.tasks, "Exactly these tasks or suites; one that was not run scores 0");
    Whole("--budget", a_.budget, 1, kLargestBudget,
          "Only runs with this budget, and a table's evaluations up to it");
    current_->add_flag("--allow-mixed", a_.allow_mixed,
                       "Only warn of different versions, budgets or settings");
    CLI::Option* html = File("--html", a_.html, "Write the report");
    ReplaysOption()->needs(html);
    File("--csv", a_.csv, "Write a row per agent");
    File("--markdown", a_.markdown, "Write the tables");
    File("--latex", a_.latex, "Write the ranking");
    PluginOption();
    ThreadsOption();

    Begin("view", "Write a page that replays results side by side, in 3D", {ViewCommand});
    current_
        ->add_option("RESULTS", a_.paths,
                     "Results or policies, folders, boards, or a board's FILE:LINE")
        ->required();
    File("--html", a_.html, "Where the page goes")->required();
    Text("--task", a_.task, "TASK", "Only results of this task. A file also takes its place");
    List("--agents", a_.agents, "Only these labels, in this order");
    Whole("--seed", a_.seed, 0, kLargestSeed, "Only this seed; default: each label's lowest");
    Whole("--episode", a_.episode, 0, 1'000'000, "The test episode that it opens with; default 0");
    current_->add_flag("--all-episodes", a_.all_episodes, "However large or slow that is");
    PluginOption();
    ThreadsOption();

    Begin("verify", "Run results again, and compare them to the bit", {VerifyCommand, true});
    current_->add_option("PATHS", a_.paths, "Folders, JSON or JSON Lines")->required();
    CLI::Option* sample =
        Whole("--sample", a_.sample, 1, kLargestSeed, "Check so many, chosen at random");
    Whole("--seed", a_.seed, 0, kLargestSeed, "Of that choice; default: a new one")->needs(sample);
    List("--task-files", a_.tasks, "Task or suite files, if they are not where the results say");
    PluginOption();
    ThreadsOption();
    LimitOptions();
  }

  void AddTaskTools() {
    Begin("linearize", "Print A and B of one control period at the goal", {LinearizeCommand});
    TaskArgument();
    EngineOption("What moves the robot; default: mujoco");
    ThreadsOption();

    Begin("rollout", "Play a saved policy, a CSV of controls, or nothing, and show the episode",
          {RolloutCommand});
    TaskArgument();
    CLI::Option* policy = File("--policy", a_.policy, "A result file, whose policy is played");
    File("--controls", a_.controls, "A CSV file with a row per step")->excludes(policy);
    File("--start", a_.start, "A JSON file in the form of a task's start");
    Whole("--episode", a_.episode, 0, 1'000'000, "Which episode of the test set; default 0");
    File("--csv", a_.csv, "Write the trajectory");
    File("--video", a_.video, "Write a video (.mp4, .gif) or a strip of pictures (.png)");
    current_->add_flag("--stock-sines", a_.stock_sines,
                       "Use the C library's sine and cosine, as the stock MuJoCo does");
    EngineOption("What moves the robot; default: mujoco. A planner plans as in its run");
    PluginOption();
    ThreadsOption();

    Begin("export", "Write a result's policy as C or ONNX, for use elsewhere", {ExportCommand});
    Positional("RESULT", a_.policy, "A result file");
    File("--c", a_.header, "Write a header of C99");
    File("--onnx", a_.onnx, "Write an ONNX model");
    Text("--task", a_.task, "TASK", "The task's name or file, if it has moved or changed");
    PluginOption();
    ThreadsOption();

    CLI::App* make = app_.add_subcommand("new", "Start a task or an agent of your own");
    Begin("task", "Turn an MJCF or URDF model into a task", {NewTaskCommand}, make);
    Positional("MODEL", a_.subject, "A file, or a name such as menagerie:unitree_go1/scene.xml");
    Positional("DIR", a_.folder, "Where task.json goes");
    current_->add_flag("--floating", a_.floating,
                       "Set the base free, and stand the robot on a floor");
    Repeated("--package", a_.packages, "NAME=DIR", "Where a ROS package with meshes lies");
    Begin("agent", "Write a working plugin", {NewAgentCommand}, make);
    Positional("NAME", a_.subject, "The agent's");
    Positional("DIR", a_.folder, "Where the project goes");
    Text("--language", a_.language, "TEXT", "c++, c or python; default: c++");
    Text("--track", a_.track, "TEXT",
         "In Python: sampled, simulator or planning; default: sampled");

    Begin("check", "Look for what would spoil a comparison, in a task or an agent",
          {CheckCommand, true});
    Positional("NAME", a_.name, "A task's name or path, a plugin (.so, .py), or an agent's name");
    PluginOption();
    ThreadsOption();
    LimitOptions();

    Begin("calibrate", "Find a task's anchors, and write them into its file", {CalibrateCommand});
    TaskArgument();
    List("--agents", a_.agents, "Who searches; default: the strongest agents of every family");
    Whole("--budget", a_.budget, 1, kLargestBudget,
          "Control steps for each search; default: the task's");
    EngineOption("For the search; default: auto. MuJoCo measures what it finds");
    PluginOption();
    ThreadsOption();

    Begin("fetch", "Download the outside models of suites or tasks, for use offline",
          {FetchCommand});
    TasksArgument();
  }

  static void RequireKnown(const char* what, const CLI::App& parent, const std::string& name) {
    std::vector<std::string> names;
    for (const CLI::App* command : parent.get_subcommands({})) {
      if (names.emplace_back(command->get_name()) == name) return;
    }
    throw InputError("{}", UnknownName(what, name, names));
  }

  void Begin(const std::string& name, const std::string& help, Command command,
             CLI::App* parent = nullptr) {
    current_ = (parent != nullptr ? parent : &app_)->add_subcommand(name, help);
    commands_[current_] = command;
    current_->add_flag("--json", a_.json, "Print JSON");
  }

  void Positional(const std::string& name, std::string& value, const std::string& help) {
    current_->add_option(name, value, help)->required();
  }

  /// Takes 2e6 as well as 2000000.
  CLI::Option* Whole(const std::string& flag, std::optional<int64_t>& value, int64_t low,
                     int64_t high, const std::string& help) {
    const auto read = [flag, &value, low, high](const std::string& text) {
      const std::optional<double> number = ParseNumber(text);
      if (!number || *number != std::floor(*number) || *number < static_cast<double>(low) ||
          *number > static_cast<double>(high)) {
        throw InputError("{} must be a whole number from {} to {}, not '{}'", flag, low, high,
                         text);
      }
      value = static_cast<int64_t>(*number);
    };
    return current_->add_option_function<std::string>(flag, read, help)->type_name("N");
  }

  void Positive(const std::string& flag, std::optional<double>& value, const char* unit,
                const std::string& help) {
    const auto read = [flag, &value](const std::string& text) {
      value = ParseNumber(text);
      if (value.value_or(0) <= 0)
        throw InputError("{} must be a positive number, not '{}'", flag, text);
    };
    current_->add_option_function<std::string>(flag, read, help)->type_name(unit);
  }

  CLI::Option* Text(const std::string& flag, std::string& value, const char* type,
                    const std::string& help) {
    return current_->add_option(flag, value, help)->type_name(type);
  }

  CLI::Option* File(const std::string& flag, std::string& value, const std::string& help) {
    return Text(flag, value, "FILE", help);
  }

  CLI::Option* Repeated(const std::string& flag, std::vector<std::string>& values, const char* type,
                        const std::string& help) {
    return current_->add_option(flag, values, help)->type_name(type)->allow_extra_args(false);
  }

  void List(const std::string& flag, std::vector<std::string>& values, const std::string& help) {
    Repeated(flag, values, "A,B", help)->delimiter(',');
  }

  void TaskArgument() { Positional("TASK", a_.task, "A task's name or path"); }

  void TasksArgument() {
    current_->add_option("TASKS", a_.tasks, "Suites and tasks, by name or path")->required();
  }

  void ThreadsOption() { Whole("--threads", a_.threads, 1, 1024, "Default: one per core"); }

  void EngineOption(const std::string& help) {
    const auto read = [this](const std::string& name) { a_.engine = ParseEngine(name); };
    current_->add_option_function<std::string>("--engine", read, help)
        ->type_name("auto|mujoco|simd");
  }

  void PluginOption() {
    Repeated("--plugin", a_.plugins, "FILE",
             "Load agents from trusted code: a shared library or a Python file");
  }

  CLI::Option* ReplaysOption() {
    return current_->add_flag("--replays", a_.replays, "Replay each task's leaders in the report");
  }

  void LimitOptions() {
    Positive("--timeout", a_.timeout, "SECONDS", "End a run that takes longer");
    Positive("--memory", a_.memory, "GB", "End a run that takes more");
  }

  void ScoringOptions() {
    Whole("--test-seed", a_.test_seed, 0, kFirstTuningSeed - 1,
          "Score on another test set; such runs compare only with each other");
    current_->add_flag("--robustness", a_.robustness,
                       "Also test the final policy under six kinds of fault");
  }

  void TrainingOptions() {
    Whole("--budget", a_.budget, 1, kLargestBudget,
          "Control steps of training; default: the task's");
    Text("--out", a_.out, "DIR", "Where results go; default: results");
    EngineOption("For training and planning; default: auto. MuJoCo plays the test set");
    PluginOption();
    ThreadsOption();
  }

  CLI::App app_{
      "Optimal control and learning on the same MuJoCo robots, under one budget and one score.",
      "rollmark"};
  CLI::App* current_ = nullptr;
  std::map<const CLI::App*, Command> commands_;
  Arguments a_;
};

}  // namespace

void Context::AddPlugin(const std::string& file) const {
  if (!file.ends_with(".py")) {
    LoadPlugin(file, registry);
  } else if (embedding.load_python) {
    embedding.load_python(file, registry);
  } else {
    throw InputError(
        "{}: a Python agent needs the rollmark command of the Python package, which is also "
        "`python -m rollmark`; `pip install .` in a checkout installs it",
        file);
  }
}

int RunCommandLine(int argc, const char* const* argv,
                   const std::function<void(Registry&, Catalog&)>& extend) {
  std::error_code ignored;
  return RunEmbedded(
      {argv + std::min(argc, 1), argv + argc},
      {.program = {std::filesystem::read_symlink("/proc/self/exe", ignored)}, .extend = extend});
}

int RunEmbedded(const std::vector<std::string>& words, const Embedding& embedding) {
  try {
    Parser parser;
    const std::optional<Command> command = parser.Parse(words);
    if (!command) return 0;
    const Arguments& arguments = parser.arguments();
    Registry registry = BuiltinAgents();
    Catalog catalog;
    if (embedding.extend) embedding.extend(registry, catalog);
    const Context context{
        .arguments = arguments, .registry = registry, .catalog = catalog, .embedding = embedding};
    for (const std::string& file : arguments.plugins) context.AddPlugin(file);
    int status = 0;
    WithThreads(command->forks ? 0 : arguments.limits().threads,
                [&] { status = command->run(context); });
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
