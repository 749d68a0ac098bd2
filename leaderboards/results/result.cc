#include "rollmark/leaderboards/results/result.h"

#include <array>

namespace rollmark {
namespace {

constexpr std::array kStatusNames = {"ok",          "diverged", "failed", "not-applicable",
                                     "interrupted", ""};

}  // namespace

const char* StatusName(Status status) { return kStatusNames.at(static_cast<size_t>(status)); }

std::vector<std::string> StatusNames() { return {kStatusNames.begin(), kStatusNames.end() - 1}; }

std::string TagText(const Tag& tag) {
  if (const auto* number = std::get_if<int64_t>(&tag)) return std::to_string(*number);
  const auto* name = std::get_if<std::string>(&tag);
  return name != nullptr ? *name : "";
}

std::string OutcomeText(const Result& result) {
  if (result.status != Status::kOk)
    return fmt::format("{}: {}", StatusName(result.status), result.reason);
  if (result.robustness && result.robustness->failure)
    return "the robustness sweep failed: " + *result.robustness->failure;
  const std::optional<double>& success = result.evaluation.success;
  return (result.score ? fmt::format("score {:.3f}", *result.score)
                       : fmt::format("cost {:.6g}", result.evaluation.cost)) +
         (success ? fmt::format(", success {:.0f}%", 100 * *success) : "");
}

}  // namespace rollmark
