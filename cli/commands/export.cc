#include <nlohmann/json.hpp>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/cli/commands/outputs.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/export/writers.h"

namespace rollmark {

int ExportCommand(const Context& context) {
  namespace fs = std::filesystem;
  const Arguments& arguments = context.arguments;
  if (arguments.header.empty() && arguments.onnx.empty())
    throw InputError("export needs --c FILE.h, --onnx FILE or both");
  if (arguments.header == arguments.onnx) throw InputError("--c and --onnx name the same file");
  for (const char* extension : {".json", ".policy"}) {
    RefuseToOverwrite(fs::path(arguments.policy).replace_extension(extension),
                      {arguments.header, arguments.onnx});
  }
  const Recalled recalled =
      Recall(arguments.policy, arguments.task, context.registry, context.catalog);
  const PortablePolicy policy = MakePortable(recalled);
  std::map<std::string, std::string> files;  // All are made before any is written.
  if (!arguments.header.empty())
    files[arguments.header] = CHeader(recalled, policy, fs::path(arguments.header).stem());
  if (!arguments.onnx.empty()) files[arguments.onnx] = OnnxModel(recalled, policy);

  const char* input = policy.takes_state() ? "state" : "observation";
  Json written = Json::array();
  for (const auto& [file, content] : files) {
    WriteAtomically(file, content);
    written.push_back(file);
    if (!arguments.json)
      fmt::print("Wrote {}. It takes the {}, as it says inside.\n", Printable(file), input);
  }
  if (arguments.json) {
    fmt::print(
        "{}\n",
        Dump({{"files", written}, {"input", input}, {"control_period", recalled.known.period}}));
  }
  return 0;
}

}  // namespace rollmark
