#include <algorithm>
#include <cctype>
#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/cli/commands/embedded.h"
#include "rollmark/framework/registry.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/shell.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

void CheckName(const std::string& name, const Registry& registry) {
  const auto plain = [](unsigned char c) {
    return c < 128 && (std::isalnum(c) != 0 || c == '-' || c == '_');
  };
  if (name.empty() || name.size() > 64 || name[0] == '-' ||
      !std::all_of(name.begin(), name.end(), plain)) {
    throw InputError(
        "'{}' also names a file, so it must be up to 64 letters, digits, - and _, and not begin "
        "with -",
        name);
  }
  for (const Agent& agent : registry.agents()) {
    if (agent.name == name) throw InputError("the agent name '{}' is taken", name);
  }
}

/// Two of the templates are the examples, which have names of their own.
std::string WithName(std::string_view text, const std::string& name) {
  for (const std::string_view place : {"@NAME@", "python-ilqr", "python-mppi"}) {
    if (const size_t at = text.find(place); at != std::string_view::npos)
      return fmt::format("{}{}{}", text.substr(0, at), name, text.substr(at + place.size()));
  }
  return std::string(text);
}

std::string PythonTemplate(const std::string& track) {
  if (track == "sampled") return "agent.py";
  if (track == "simulator") return "ilqr.py";
  if (track == "planning") return "mppi.py";
  throw InputError("{}", UnknownName("track", track, {"sampled", "simulator", "planning"}));
}

}  // namespace

int NewAgentCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  const std::string& name = arguments.subject;
  const fs::path folder = arguments.folder;
  const std::string language = arguments.language.empty() ? "c++" : arguments.language;
  const bool python = language == "python";
  const std::string track = arguments.track.empty() ? "sampled" : arguments.track;
  CheckName(name, context.registry);
  if (!python && track != "sampled")
    throw InputError("--track needs --language python; in C and C++, change the track in the file");

  const fs::path plugin =
      python ? folder / (name + ".py") : folder / "build" / fmt::format("lib{}.so", name);
  std::map<fs::path, std::string> files;
  if (python) files[plugin] = WithName(TemplateFiles().at("python/" + PythonTemplate(track)), name);
  for (const auto& [path, text] : TemplateFiles()) {
    if (!python && path.starts_with(language + "/"))
      files[folder / path.substr(language.size() + 1)] = WithName(text, name);
  }
  if (files.empty())
    throw InputError("{}", UnknownName("language", language, {"c++", "c", "python"}));
  for (const auto& [file, text] : files) {
    if (std::error_code ignored; fs::exists(file, ignored))
      throw InputError("{} exists, so nothing was written", file.string());
  }
  for (const auto& [file, text] : files) WriteAtomically(file, text);

  if (arguments.json) {
    fmt::print("{}\n", Dump({{"folder", folder.string()}, {"plugin", plugin.string()}}));
    return 0;
  }
  fmt::print("Wrote an agent into {}. Next:\n\n", folder.string());
  if (!python) {
    fmt::print("  {} && {}\n", ShellCommand({"cmake", "-S", folder, "-B", folder / "build"}),
               ShellCommand({"cmake", "--build", folder / "build"}));
  }
  fmt::print("  {}\n  {}\n", ShellCommand({"rollmark", "check", plugin}),
             ShellCommand({"rollmark", "bench", "quickstart", "--plugin", plugin}));
  return 0;
}

}  // namespace rollmark
