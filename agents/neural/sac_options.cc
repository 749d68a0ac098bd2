#include "rollmark/agents/neural/sac_options.h"

#include <fmt/core.h>

#include "rollmark/agents/policies/network_policy.h"

namespace rollmark {
namespace {

constexpr SacDefaults kForRewards;

constexpr SacDefaults kForGoals = {.width = 64,
                                   .lanes = 8,
                                   .span = 5,
                                   .most_updates = 60'000,
                                   .rate = 3e-3,
                                   .critic_rate = 3e-3,
                                   .tau = 0.02,
                                   .temperature = 0.02,
                                   .entropy = 0.6,
                                   .values = "logarithmic",
                                   .anneal = "linear"};

constexpr SacDefaults kForUnitRewards = {.lanes = 8,
                                         .span = 3,
                                         .critics = 1,
                                         .actor_every = 2,
                                         .most_updates = 500'000,
                                         .critic_rate = 2e-3,
                                         .tau = 0.02,
                                         .temperature = 0.05,
                                         .inputs = "standardized",
                                         .critic_layers = "normalized",
                                         .noise = "pink",
                                         .anneal = "linear"};

/// `help`, and then the three defaults as far as they differ.
template <typename Value>
std::string Told(const char* help, Value SacDefaults::* member) {
  const std::string goal = fmt::format("{}", kForGoals.*member);
  const std::string reward = fmt::format("{}", kForRewards.*member);
  const std::string unit = fmt::format("{}", kForUnitRewards.*member);
  std::string text = fmt::format("{} By default {}", help, goal);
  if (reward != goal) text += fmt::format("; {} on a reward task", reward);
  if (unit != reward) text += fmt::format("; {} where a step earns 0 to 1", unit);
  return text + ".";
}

}  // namespace

const SacDefaults& SacDefaultsFor(const Problem& problem) {
  if (problem.unit_rewards) return kForUnitRewards;
  return problem.rewards ? kForRewards : kForGoals;
}

std::vector<Option> SacOptions() {
  using D = SacDefaults;
  return TimeOptions() +
         std::vector{
             Option::Integer("width", kAuto, {1, 2048},
                             Told("Units in each of the two ReLU layers.", &D::width)),
             Option::Integer("minibatch", 128, {1, 1e5}, "Transitions per update."),
             Option::Integer("shards", 2, {1, 256},
                             "Parts of a minibatch that are worked on in parallel."),
             Option::Real(
                 "updates_per_step", kAuto, {1e-4, 100},
                 "Gradient updates for each control step. By default 1, but at most 60,000 in all "
                 "on a task with a goal, and 500,000 where a step earns 0 to 1."),
             Option::Integer(
                 "actor_every", kAuto, {1, 100},
                 Told("Updates of the critics for each of the actor.", &D::actor_every)),
             Option::Integer("lanes", kAuto, {1, 4096},
                             Told("Episodes that run side by side.", &D::lanes)),
             Option::Integer(
                 "random_steps", kAuto, {0, 1e9},
                 "Steps before the first update. By default 5000, or a tenth of the budget."),
             Option::Integer(
                 "stop_after", kAuto, {1, 1e9},
                 "Control steps after which to stop, to save time. By default the budget."),
             Option::Integer("replay", kAuto, {1, 1e8},
                             "The most transitions kept. By default a tenth of the budget and at "
                             "least 10,000, but a million on a reward task."),
             Option::Integer("span", kAuto, {1, 1000}, Told("Steps in a transition.", &D::span)),
             Option::Choice("values", kAuto, {"logarithmic", "plain"},
                            Told("What the critics learn. The logarithm is in units that the "
                                 "random steps show.",
                                 &D::values)),
             Option::Integer(
                 "critics", kAuto, {1, 2},
                 Told("How many there are. Of two, the lower value counts.", &D::critics)),
             Option::Choice("critic_layers", kAuto, {"normalized", "plain"},
                            Told("Whether each of their layers gets mean 0 and variance 1.",
                                 &D::critic_layers)),
             Option::Choice(
                 "inputs", kAuto, {"standardized", "plain"},
                 Told("Whether observations are scaled by their running moments.", &D::inputs)),
             Option::Choice("noise", kAuto, {"pink", "white"},
                            Told("Whether exploration keeps its direction for a while, or is drawn "
                                 "anew at each step.",
                                 &D::noise)),
             Option::Real("rate", kAuto, {1e-7, 1},
                          Told("Adam's step size for the actor.", &D::rate)),
             Option::Real("critic_rate", kAuto, {1e-7, 1},
                          Told("The same for the critics and the temperature.", &D::critic_rate)),
             Option::Choice("anneal", kAuto, {"linear", "none"},
                            Told("How the networks' step sizes fall to zero.", &D::anneal)),
             Option::Real("tau", kAuto, {0, 1},
                          Told("How far the target critics follow per update.", &D::tau)),
             Option::Real("temperature", kAuto, {1e-9, 1e3},
                          Told("The first weight of the entropy.", &D::temperature)),
             Option::Real("entropy", kAuto, {-10, 0.69},
                          Told("Its target per control at the start.", &D::entropy)),
             Option::Real("final_entropy", kAuto, {-10, 0.69},
                          "The same at the end. By default -4, but unchanged on a reward task."),
         };
}

std::map<std::string, std::string> PapersSac() {
  std::map<std::string, std::string> papers = PapersTime();
  papers.insert({{"width", "128"},
                 {"updates_per_step", "1"},
                 {"actor_every", "1"},
                 {"lanes", "2"},
                 {"replay", "1000000"},
                 {"span", "1"},
                 {"values", "plain"},
                 {"critics", "2"},
                 {"critic_layers", "plain"},
                 {"inputs", "plain"},
                 {"noise", "white"},
                 {"rate", "1e-3"},
                 {"critic_rate", "1e-3"},
                 {"anneal", "none"},
                 {"tau", "0.005"},
                 {"temperature", "0.2"},
                 {"entropy", "-1"},
                 {"final_entropy", "-1"}});
  return papers;
}

}  // namespace rollmark
