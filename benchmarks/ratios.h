#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <string>

#include "rollmark/tasks/task.h"

namespace rollmark {

double Seconds(const std::function<void()>& work);

/// Calls `round` once per iteration, which times both sides, so that a noisy machine slows them
/// alike. Reports the median of what it returns as `ratio`, with the quartiles.
void ReportRatio(benchmark::State& state, const std::function<double()>& round);

/// A built-in task, or a file in this folder.
Task BenchmarkTask(const std::string& name);

/// Registers `run` under "name/threads:N", to be called within that limit.
void Register(const std::string& name, int threads, int rounds,
              const std::function<void(benchmark::State&)>& run);

}  // namespace rollmark
