// All that an algorithm needs: include this, write a function of a Session, and declare an Agent.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "rollmark/framework/environment.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/options.h"
#include "rollmark/framework/system.h"

namespace rollmark {

/// What an agent may use. Each track includes the one before it.
enum class Track : uint8_t {
  kSampled,    ///< Episodes from the task's own starts.
  kSimulator,  ///< Also the System, while it trains.
  kPlanning,   ///< Also the System while it acts, within plan_budget per action.
};

const char* TrackName(Track track);

/// One agent's training on one task, as the agent sees it.
class Session {
 public:
  /// Internal, like the constructor.
  struct Setup {
    Track track = Track::kSampled;
    Options options;
    uint64_t seed = 0;
    std::function<void(PolicyPtr)> on_hand_in;
  };

  Session(Simulator& simulator, Meter& meter, Setup setup);

  const Problem& problem() const { return system_.problem(); }
  Options& options() { return setup_.options; }
  /// The agent's own random numbers.
  Random& random() { return random_; }

  Environment& environment() { return environment_; }
  /// @throws std::logic_error on the sampled track.
  System& system();

  /// In control steps.
  int64_t budget() const;
  int64_t remaining() const;
  /// The share of the budget that is spent, for schedules.
  double progress() const;

  /// Internal. Runs `train` as if the budget were smaller by `reserve`, and shows `watch` what it
  /// hands in.
  void Supervise(int64_t reserve, const std::function<void(const PolicyPtr&)>& watch,
                 const std::function<void(Session&)>& train);

  /// Internal. For a front end that steps episodes of its own.
  Simulator& simulator() const { return simulator_; }
  Meter& meter() const { return meter_; }

  /// Hands in the current policy. The last one is scored; earlier ones make the learning curve.
  void HandIn(PolicyPtr policy) const;

  /// Adds to the result's `report`: why the solver stopped, its cost per iteration, and the like.
  void Report(const std::string& name, Value value) { report_[name] = std::move(value); }
  const std::map<std::string, Value>& report() const { return report_; }

 private:
  Simulator& simulator_;
  Meter& meter_;
  std::function<void(const PolicyPtr&)> watch_;
  Setup setup_;
  Random random_;
  Environment environment_;
  System system_;
  std::map<std::string, Value> report_;
};

struct Agent {
  std::string name;
  std::string description;
  Track track = Track::kSampled;
  std::vector<Option> options;
  /// Trains and hands in policies. It throws NotApplicable if it cannot handle the problem. It may
  /// stop early, or let BudgetExhausted escape, which ends training like a return.
  std::function<void(Session&)> train;

  // Of an agent from a plugin, for its results.
  std::string plugin;       ///< The file, as the user named it.
  std::string plugin_hash;  ///< Of that file's content.

  /// Raise it with every change that moves the agent's results, so that old and new are not mixed.
  int revision = 1;
  /// The options under which it does what its first revision did by default. `verify` sets them.
  std::map<std::string, std::string> first_defaults;
};

}  // namespace rollmark
