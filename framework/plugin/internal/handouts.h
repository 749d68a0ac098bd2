// Results in the forms of abi.h. Each is kept alive by the context, in place of the one before.
#pragma once

#include <vector>

#include "rollmark/framework/plugin/internal/context.h"

namespace rollmark {

/// A column or an entry for each of some single steps.
struct StepResults {
  StepResults(Index state_size, Index count);

  Matrix states, observations;
  Vector costs, charges, violations;
  std::vector<int32_t> endings;
};

/// A view, which lasts as long as the episode.
RollmarkEpisode Plain(const Episode& episode);

RollmarkArray HandOut(RollmarkContext& context, Vector numbers);
const char* HandOut(RollmarkContext& context, std::string text);
const RollmarkSteps* HandOut(RollmarkContext& context, StepResults steps);
const RollmarkEpisodes* HandOut(RollmarkContext& context, std::vector<Episode> episodes);
const RollmarkStages* HandOut(RollmarkContext& context, std::vector<Stage> stages);
const RollmarkTable* HandOut(RollmarkContext& context, const FiniteMdp& mdp);

}  // namespace rollmark
