#pragma once

#include <csignal>

namespace rollmark {

/// While one exists, Ctrl-C is a request that the command takes up when it can. Pressed again
/// before that, it ends the process as usual. A process that was told to ignore it goes on doing
/// so.
class CtrlC {
 public:
  CtrlC();
  CtrlC(const CtrlC&) = delete;
  CtrlC& operator=(const CtrlC&) = delete;
  /// If it was pressed, passes the signal on, so that a shell's loop round the command ends too.
  ~CtrlC();

  /// Whether it was pressed since the last call.
  static bool Take();

 private:
  struct sigaction earlier_ = {};
};

}  // namespace rollmark
