#include <nanobind/stl/string.h>
#include <unistd.h>

#include "rollmark/framework/internal/threads.h"
#include "rollmark/leaderboards/batch/processes.h"
#include "rollmark/leaderboards/results/machine.h"
#include "rollmark/python/bindings.h"
#include "rollmark/tasks/format/assets.h"

namespace rollmark {
namespace {

/// As os.fork, with the interpreter's locks and hooks in order on both sides.
pid_t ForkInterpreter() {
  const nb::gil_scoped_acquire gil;
  nb::module_::import_("rollmark._agents").attr("flush")();
  PyOS_BeforeFork();
  const pid_t child = fork();
  child == 0 ? PyOS_AfterFork_Child() : PyOS_AfterFork_Parent();
  return child;
}

void Bind(nb::module_& module) {
  // A library's global agent may outlive the module, which is no fault of the user's.
  nb::set_leak_warnings(false);
  module.attr("version") = RollmarkVersion();
  const nb::exception<InputError> input(module, "InputError", PyExc_ValueError);
  const nb::exception<NotApplicable> not_applicable(module, "NotApplicable");
  const nb::exception<BudgetExhausted> exhausted(module, "BudgetExhausted");
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const PythonInterrupt& interrupt) {
      nb::python_error(*interrupt.error).restore();
    }
  });
  ReplaceFork(ForkInterpreter);
  module.def("stop_threads", StopThreads);
  Py_AtExit(WaitForDaemons);
  BindProblem(module);
  BindSystem(module);
  BindEnvironments(module);
  BindAgents(module);
  BindRuns(module);
  BindPolicies(module);
  BindNumerics(module);
}

}  // namespace

}  // namespace rollmark

// NOLINTNEXTLINE: the macro's names and forms are nanobind's.
NB_MODULE(_core, module) {
  const nanobind::object python = nanobind::module_::import_("sys").attr("executable");
  if (nanobind::bool_(python)) rollmark::FetchingPython() = nanobind::str(python).c_str();
  rollmark::Bind(module);
}
