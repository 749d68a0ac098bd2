#include "rollmark/agents/neural/ppo_options.h"

#include <fmt/core.h>

#include "rollmark/agents/policies/network_policy.h"

namespace rollmark {
namespace {

constexpr PpoDefaults kPpoForRewards;

constexpr PpoDefaults kPpoForGoals = {.minibatch = 256,
                                      .most_width = 128,
                                      .rate = 1e-3,
                                      .scale_memory = 0.9,
                                      .gae_lambda = 0.97,
                                      .target_kl = 0.01,
                                      .noise = 0.5};

// What follows a step soon fades here, so many short pieces tell more than a few long ones.
constexpr PpoDefaults kPpoForCycles = {.lanes = 64,
                                       .lane_steps = 32,
                                       .epochs = 5,
                                       .minibatch = 256,
                                       .most_width = 128,
                                       .rate = 1e-3,
                                       .scale_memory = 0.9,
                                       .gae_lambda = 0.9,
                                       .target_kl = 0.01,
                                       .noise = 0.3};

// Such episodes never end early, so short lanes would all be at the same point of theirs, and a
// batch would see only starts or only ends. Wide noise is mostly at the bounds, and finds rewards.
constexpr PpoDefaults kPpoForUnitRewards = {
    .lanes = 4, .lane_steps = 1000, .minibatch = 256, .rate = 1e-3, .gae_lambda = 0.9, .noise = 2};

/// `help`, and then the four defaults as far as they differ.
template <typename Value>
std::string Told(const char* help, Value PpoDefaults::* member) {
  const auto of = [&](const PpoDefaults& defaults) { return fmt::format("{}", defaults.*member); };
  const std::string goal = of(kPpoForGoals);
  const std::string reward = of(kPpoForRewards);
  std::string text = fmt::format("{} By default {}", help, goal);
  if (of(kPpoForCycles) != goal) text += "; " + of(kPpoForCycles) + " on a task with a cycle";
  if (reward != goal) text += "; " + reward + " on a reward task";
  if (of(kPpoForUnitRewards) != reward)
    text += "; " + of(kPpoForUnitRewards) + " where a step earns 0 to 1";
  return text + ".";
}

}  // namespace

const PpoDefaults& PpoDefaultsFor(const Problem& problem) {
  if (problem.cycle > 0) return kPpoForCycles;
  if (problem.unit_rewards) return kPpoForUnitRewards;
  return problem.rewards ? kPpoForRewards : kPpoForGoals;
}

std::vector<Option> PpoOptions() {
  using D = PpoDefaults;
  return TimeOptions() +
         std::vector{
             Option::Integer("lanes", kAuto, {1, 4096},
                             Told("Episodes that run side by side.", &D::lanes)),
             Option::Integer("lane_steps", kAuto, {1, 1e5},
                             Told("Steps in each lane per batch.", &D::lane_steps)),
             Option::Integer("epochs", kAuto, {1, 1000},
                             Told("Passes over each batch.", &D::epochs)),
             Option::Integer("minibatch", kAuto, {2, 1e6},
                             Told("Samples per gradient step.", &D::minibatch)),
             Option::Integer("width", kAuto, {1, 2048},
                             Told("Units in each of the two tanh layers: 64 for up to 32 inputs, "
                                  "and beyond that the following.",
                                  &D::most_width)),
             Option::Real("rate", kAuto, {1e-7, 1}, Told("Adam's step size.", &D::rate)),
             Option::Flag("anneal", true, "Lower the step size linearly to zero over the budget."),
             Option::Real(
                 "scale_memory", kAuto, {0, 1},
                 Told("The weight that earlier batches keep in the rewards' scale, per batch.",
                      &D::scale_memory)),
             Option::Real("gae_lambda", kAuto, {0, 1},
                          Told("Trades the advantages' bias for variance.", &D::gae_lambda)),
             Option::Real("clip", 0.2, {0, 10}, "How far from 1 the density ratio may pay."),
             Option::Real("target_kl", kAuto, {0, 10},
                          Told("Slow the actor down while a batch moves it by more than twice this "
                               "divergence; 0 never does. The defaults are per control.",
                               &D::target_kl)),
             Option::Real("noise", kAuto, {1e-4, 10},
                          Told("The first standard deviation, in half ranges of the control. An "
                               "unstable plant with a goal gets 0.2.",
                               &D::noise)),
         };
}

}  // namespace rollmark
