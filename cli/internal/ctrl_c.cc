#include "rollmark/cli/internal/ctrl_c.h"

#include <atomic>
#include <chrono>
#include <cstdio>

namespace rollmark {
namespace {

using PressClock = std::chrono::steady_clock;

/// A wrapper such as `timeout` passes on a signal that its child has had too. That is one press.
constexpr std::chrono::milliseconds kEcho{500};

std::atomic<bool> waiting = false;
std::atomic<bool> pressed = false;
std::atomic<PressClock::rep> last_press = 0;

void OnPress(int signal) {
  const PressClock::duration now = PressClock::now().time_since_epoch();
  if (pressed.exchange(true) && now - PressClock::duration(last_press.load()) < kEcho) return;
  last_press = now.count();
  if (!waiting.exchange(true)) return;
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

CtrlC::CtrlC() {
  waiting = pressed = false;
  sigaction(SIGINT, nullptr, &earlier_);
  if (earlier_.sa_handler == SIG_IGN) return;
  struct sigaction action = {};
  action.sa_handler = OnPress;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
}

CtrlC::~CtrlC() {
  sigaction(SIGINT, &earlier_, nullptr);
  if (!pressed) return;
  std::fflush(nullptr);
  std::raise(SIGINT);
}

bool CtrlC::Take() { return waiting && waiting.exchange(false); }

}  // namespace rollmark
