find_package(benchmark REQUIRED)
add_executable(benchmarks agents.cc engines.cc jacobians.cc ratios.cc rollouts.cc)
target_link_libraries(benchmarks PRIVATE rollmark::leaderboards benchmark::benchmark_main)
rollmark_quick(benchmarks fast)
target_compile_definitions(benchmarks PRIVATE ROLLMARK_BENCHMARKS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
# agents.cc times each call of ParallelRanges, so that the library itself needs no stopwatch.
target_link_options(benchmarks PRIVATE LINKER:--wrap=_ZN8rollmark14ParallelRangesEllRKSt8functionIFvllEE)
