#include <utility>

#include "rollmark/framework/agent.h"
#include "rollmark/framework/internal/meter.h"

namespace rollmark {
namespace {

/// Test episodes come from another purpose, so no seed can reproduce them.
Random TrainingStream(uint64_t seed, std::string_view use) {
  return Random(seed).Fork("training").Fork(use);
}

}  // namespace

const char* TrackName(Track track) {
  if (track == Track::kSampled) return "sampled";
  return track == Track::kSimulator ? "simulator" : "planning";
}

Session::Session(Simulator& simulator, Meter& meter, Setup setup)
    : simulator_(simulator),
      meter_(meter),
      setup_(std::move(setup)),
      random_(TrainingStream(setup_.seed, "agent")),
      environment_(simulator, meter, TrainingStream(setup_.seed, "environment")),
      system_(simulator, meter, TrainingStream(setup_.seed, "system")) {}

System& Session::system() {
  if (setup_.track == Track::kSampled) {
    throw std::logic_error("an agent on the sampled track may not use the System");
  }
  return system_;
}

int64_t Session::budget() const { return meter_.budget() - meter_.reserved(); }
int64_t Session::remaining() const { return meter_.remaining(); }

double Session::progress() const {
  return budget() == 0 ? 1 : static_cast<double>(meter_.spent()) / static_cast<double>(budget());
}

void Session::Supervise(int64_t reserve, const std::function<void(const PolicyPtr&)>& watch,
                        const std::function<void(Session&)>& train) {
  struct Scope {
    Session& session;
    ~Scope() {
      session.meter_.Reserve(0);
      session.watch_ = nullptr;
    }
  };
  const Scope scope{*this};
  meter_.Reserve(reserve);
  watch_ = watch;
  train(*this);
}

void Session::HandIn(PolicyPtr policy) const {
  Require(policy != nullptr, "HandIn needs a policy");
  if (watch_) watch_(policy);
  if (setup_.on_hand_in) setup_.on_hand_in(std::move(policy));
}

}  // namespace rollmark
