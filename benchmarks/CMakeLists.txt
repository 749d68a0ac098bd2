find_package(benchmark REQUIRED)
add_executable(rollouts_benchmark rollouts_benchmark.cc)
target_link_libraries(rollouts_benchmark PRIVATE rollmark::leaderboards benchmark::benchmark)
