// How the policy-search agents choose what to search over, and try parameters out.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "rollmark/agents/policies/linear_policy.h"
#include "rollmark/agents/search/gain_units.h"
#include "rollmark/framework/agent.h"

namespace rollmark {

inline constexpr Index kMostSearchedParameters = 100'000;
/// Time basis functions, where a control has to change over the episode.
inline constexpr int kUsualBasis = 10;

/// The options that ChooseFeatures reads.
std::vector<Option> PolicyClassOptions();

/// Builds the policy class that the options name. By default it has feedback if anything is random
/// or the plant is unstable, which two episodes show: one at rest and one after a small kick.
/// @throws NotApplicable on a finite MDP, or if it would have too many parameters.
std::shared_ptr<const Features> ChooseFeatures(Session& session,
                                               Index most_parameters = kMostSearchedParameters);

/// For `most_parameters`, if there are to be so many perturbations of them at once.
inline Index ParametersThatFit(int perturbations) {
  return std::min<Index>(kMostSearchedParameters, 100'000'000 / perturbations);
}

/// A plant counts as unstable if, left alone, it ends early or falls far away from the goal; or if
/// the effect of a kick grows faster than on a free mass, where it doubles with the time.
bool LooksUnstable(Session& session);
/// Whether the budget can spare the few episodes of such a probe.
bool CanProbe(const Session& session);

/// While a policy still lets an unstable robot tumble, the late steps outweigh the early ones and
/// favour tumbling on the spot. So at first only the early steps count.
int StepsThatCount(Session& session);
Option WarmupOption();
inline constexpr double kUsualWarmup = 0.2;

/// Plays a batch. During the warm-up, the costs of the later steps are set to zero. `units` learn
/// from it.
std::vector<Episode> PlayWithWarmup(Session& session, Batch batch, GainUnits* units = nullptr);

/// Plays an episode so with the parameters θ + each of `perturbations`. With a `seed`, all of them
/// meet the same start and noise.
std::vector<Episode> PlayPerturbed(Session& session,
                                   const std::shared_ptr<const Features>& features,
                                   const Matrix& theta, const std::vector<Matrix>& perturbations,
                                   std::optional<uint64_t> seed, bool record = false,
                                   GainUnits* units = nullptr);

/// The same for perturbations that are the columns of a matrix. Returns the episodes' costs.
Vector CostsOfPerturbed(Session& session, const std::shared_ptr<const Features>& features,
                        const Matrix& theta, const Matrix& columns, std::optional<uint64_t> seed,
                        GainUnits* units = nullptr);

/// Moves geometrically from `first` to `last` as the budget is spent.
double Anneal(const Session& session, double first, double last);

}  // namespace rollmark
