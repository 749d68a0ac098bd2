// The private module rollmark._core. The package's Python files give it its public face.
#pragma once

#include <nanobind/nanobind.h>

#include <functional>
#include <memory>

#include "rollmark/framework/errors.h"

namespace rollmark {

namespace nb = nanobind;

/// What a signal's handler raised, on its way through C++ and back to Python.
struct PythonInterrupt : Interrupted {
  explicit PythonInterrupt(nb::python_error raised)
      : error(std::make_shared<nb::python_error>(std::move(raised))) {}
  std::shared_ptr<nb::python_error> error;
};

/// Runs `work` on `threads` threads without the GIL, and lets Ctrl-C end it.
void Unlocked(int threads, const std::function<void()>& work);

void BindAgents(nb::module_& module);
void BindEnvironments(nb::module_& module);
void BindNumerics(nb::module_& module);
void BindRuns(nb::module_& module);

}  // namespace rollmark
