// An agent that misbehaves as its option `fault`, or else $FAULT, tells it.
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "rollmark/framework/plugin/plugin.h"

namespace {

using namespace rollmark::plugin;

constexpr std::array<RollmarkOption, 3> kOptions = {{
    {"fault", ROLLMARK_CHOICE, nullptr, 0, 0,
     "none,crash,exit,throw,hang,gate,memory,nan,cheat,greedy,unseeded,late,brittle,threads,"
     "spendthrift,decline,forgetful,steady",
     ""},
    {"control", ROLLMARK_REAL, "0", -1, 1, nullptr, "What it holds."},
    {"padding", ROLLMARK_INTEGER, "0", 0, 1e6, nullptr, "Makes the policy's file larger."},
}};

double unsaved = 0;  // A part of the policy that is not among its parameters.

/// The parameters are the control, and whether to crash far from the start.
void Act(const Context& /*context*/, const RollmarkMoment& now, std::span<double> control) {
  if (now.parameters.data[1] != 0 && std::abs(now.state[1]) > 0.6) std::abort();
  for (double& u : control) u = now.parameters.data[0] + unsaved;
}

/// Starts a helper process, and leaves a file named after each of the two.
void Hang() {
  fork();
  const std::ofstream sign("hanging-" + std::to_string(getpid()));
  while (true) pause();
}

void Misbehave(const Session& session, const std::string& fault) {
  std::puts("an agent's chatter");
  if (fault == "crash") std::raise(SIGSEGV);
  if (fault == "exit") _exit(0);
  if (fault == "throw") throw std::runtime_error("out of ideas");
  if (fault == "decline") throw NotApplicable("not today");
  if (fault == "hang") Hang();
  if (fault == "gate") {
    std::ofstream("started", std::ios::app) << getpid() << '\n';
    while (!std::filesystem::exists("open")) usleep(10'000);
  }
  for (std::vector<std::string> hoard; fault == "memory" && hoard.size() < 1000; usleep(20'000))
    hoard.emplace_back(1'000'000, 'x');
  if (fault == "forgetful") unsaved = session.Uniform() / 10;
  if (fault == "cheat") static_cast<void>(session.Guard([&] { session.FailureCost(); }));
  while (fault == "spendthrift") {  // NOLINT(bugprone-infinite-loop)
    session.Reset();
    session.Step(std::vector<double>(session.problem().control_size));
  }
  if (fault == "threads") {
    std::atomic<int> elsewhere = 0;
    session.ParallelFor(40, [&](const Context& /*context*/, int64_t /*i*/) {
      usleep(2000);
      elsewhere |= gettid() != getpid() ? 1 : 0;
    });
    session.Report("elsewhere", elsewhere.load());
  }
  if (fault == "late") {
    session.Rollouts({.parameters = std::vector<double>(session.problem().control_size)});
    throw NotApplicable("on second thoughts");
  }
  while (fault == "greedy") {  // NOLINT(bugprone-infinite-loop)
    static_cast<void>(session.Guard([&] {
      session.Rollouts({.parameters = std::vector<double>(session.problem().control_size)});
    }));
  }
}

/// No fault: it trains until it is stopped, and leaves a sign that it has begun.
void SpendOnAndOn(const Session& session) {
  const std::ofstream sign("started");
  while (true)
    session.Rollouts({.parameters = std::vector<double>(session.problem().control_size)});
}

void Train(const Session& session) {
  static int runs = 0;
  const char* chosen = std::getenv("FAULT");
  const std::string fault = session.Choice("fault", chosen == nullptr ? "none" : chosen);
  if (fault != "none") Misbehave(session, fault);
  std::vector<double> parameters(2 + static_cast<size_t>(session.Number("padding")), 1.0 / 3);
  parameters[0] =
      fault == "nan" ? NAN : session.Number("control") + (fault == "unseeded" ? 0.01 * ++runs : 0);
  parameters[1] = fault == "brittle" ? 1 : 0;
  session.HandIn(parameters);
  if (fault == "steady") SpendOnAndOn(session);
}

}  // namespace

const RollmarkPlugin* rollmark_plugin() {
  static const RollmarkPlugin agent =
      Agent<Train>("faulty", "Misbehaves", ROLLMARK_SAMPLED, kOptions, kPolicy<Act>);
  return &agent;
}
