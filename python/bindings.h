// The private module rollmark._core. The package's Python files give it its public face.
#pragma once

#include <nanobind/nanobind.h>

#include <functional>
#include <memory>
#include <mutex>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/system.h"

namespace rollmark {

namespace nb = nanobind;

/// A row per sample, as NumPy's users expect.
using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// What a signal's handler raised, on its way through C++ and back to Python.
struct PythonInterrupt : Interrupted {
  explicit PythonInterrupt(nb::python_error raised)
      : error(std::make_shared<nb::python_error>(std::move(raised))) {}
  std::shared_ptr<nb::python_error> error;
};

// Python ends a daemon thread that asks for the GIL while it exits, and C++ frames do not survive
// that. Under these three, such a thread waits for the process to end instead.

/// Runs `work` with the GIL.
void Locked(const std::function<void()>& work);
/// Runs `work` without it.
void Released(const std::function<void()>& work);
/// Runs `work` without it on `threads` threads, and lets Ctrl-C end it.
void Unlocked(int threads, const std::function<void()>& work);
/// For when Python has exited: lets such threads come to rest, before what they use is destroyed.
void WaitForDaemons();

/// Guards what Python may share between its threads, or keep past the end of what it belongs to.
class Access {
 public:
  explicit Access(int threads = 0) : threads_(threads) {}

  /// Runs `work` as Unlocked does, and alone.
  void Use(const std::function<void()>& work);
  /// Call it without the GIL. `reason` is what every later use throws.
  void End(const char* reason);

 private:
  int threads_;
  const char* ended_ = nullptr;
  std::recursive_mutex mutex_;
};
using AccessPtr = std::shared_ptr<Access>;

/// A System, as Python holds it.
struct SystemHandle {
  AccessPtr access;
  std::shared_ptr<System> system;
};

/// Whether a policy is of Python, and has act(now).
bool TakesMoments(const Policy& policy);

class Session;
/// Episodes on the session's meter, as a Python object. `seed` sets them apart from another run's.
nb::object MeteredLanes(Session& session, const AccessPtr& access, int count, uint64_t seed);

void BindAgents(nb::module_& module);
void BindEnvironments(nb::module_& module);
void BindNumerics(nb::module_& module);
void BindPolicies(nb::module_& module);
void BindProblem(nb::module_& module);
void BindRuns(nb::module_& module);
void BindSystem(nb::module_& module);

}  // namespace rollmark
