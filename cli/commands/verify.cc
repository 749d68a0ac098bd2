#include <nlohmann/json.hpp>
#include <random>

#include "rollmark/cli/commands/arguments.h"
#include "rollmark/framework/util/json_values.h"
#include "rollmark/framework/util/table.h"
#include "rollmark/leaderboards/tools/verification.h"

namespace rollmark {

int VerifyCommand(const Context& context) {
  const Arguments& arguments = context.arguments;
  // Whoever submits results must not know beforehand which will be checked.
  const auto seed = static_cast<uint64_t>(arguments.seed.value_or(std::random_device()()));
  if (arguments.sample) fmt::print(stderr, "The sample is that of --seed {}\n", seed);
  int checked = 0;
  int verified = 0;
  Verify(arguments.paths, context.registry, context.catalog,
         {.sample = arguments.sample,
          .seed = seed,
          .tasks = arguments.tasks,
          .limits = arguments.limits()},
         [&](const Verification& done) {
           ++checked;
           verified += done.verdict == Verification::Verdict::kVerified ? 1 : 0;
           fmt::print("{}\n", arguments.json
                                  ? Dump({{"result", done.origin},
                                          {"verdict", VerdictName(done.verdict)},
                                          {"key", done.key},
                                          {"message", done.message}})
                                  : Printable(fmt::format(
                                        "{:10}  {}{}{}", VerdictName(done.verdict), done.origin,
                                        done.message.empty() ? "" : ": ", done.message)));
           std::fflush(stdout);
         });
  fmt::print(stderr, "{} of {} results are the same to the bit.\n", verified, checked);
  return verified == checked ? 0 : 1;
}

}  // namespace rollmark
