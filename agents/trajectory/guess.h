// Where a trajectory optimiser starts.
#pragma once

#include "rollmark/framework/agent.h"

namespace rollmark {

/// The session's System with the margins that the option asks for: a penalty method (Nocedal and
/// Wright, "Numerical Optimization", chapter 17). The guesses are rolled out on it.
System WarySystem(Session& session);
constexpr double kUsualMargin = 10;
Option MarginOption(std::optional<double> weight = kUsualMargin,
                    const std::string& by_default = "");

/// The options that FirstGuess reads.
std::vector<Option> GuessOptions(const std::string& by_default = "best");

/// Rolls out the guess that the options name, from the centre of the task's starts.
/// @throws InputError if `controls` does not hold whole controls.
Episode FirstGuess(Session& session);

/// What the cross-entropy planner does on up to half of what is left of the budget.
Episode PlannedGuess(Session& session);

/// Rolls out smooth random controls, of a random size and pace.
Episode RandomGuess(Session& session);

/// What the cross-entropy planner (Rubinstein, 1999) does with few samples and a random horizon. If
/// the budget has no room for that, a random guess.
Episode SampledGuess(Session& session);

/// Spreads the columns of `knots` evenly over `steps` steps, and joins them by straight lines.
Matrix InterpolateKnots(const Matrix& knots, int steps);

}  // namespace rollmark
