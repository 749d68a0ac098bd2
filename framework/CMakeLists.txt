rollmark_layer(framework
  TOGETHER ".|internal|plugin/internal"
  PUBLIC rollmark_arithmetic Eigen3::Eigen fmt::fmt nlohmann_json::nlohmann_json
  PRIVATE TBB::tbb ${SLEEF_LIBRARY} ${XXHASH_LIBRARY} ${UTF8PROC_LIBRARY} ${CMAKE_DL_LIBS})
target_include_directories(rollmark_framework_fast SYSTEM PRIVATE ${RANDOM123_INCLUDE_DIR})
rollmark_apart(util/eigen_kernels.cc)
rollmark_apart(parallel.cc)  # benchmarks/ wraps ParallelRanges, which works only between objects.
rollmark_keep_unfused(state_space.cc)
rollmark_fuzzed(options.cc policy.cc registry.cc util/csv.cc util/files.cc util/json_file.cc util/text.cc)
