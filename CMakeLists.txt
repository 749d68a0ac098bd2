cmake_minimum_required(VERSION 3.22)
project(rollmark VERSION 0.1.0 LANGUAGES CXX)

option(ROLLMARK_DEVELOPER "Build the tests, examples and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(ROLLMARK_WERROR "Treat warnings as errors" OFF)

include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)
include(cmake/mujoco.cmake)
include(cmake/layers.cmake)

add_subdirectory(framework)
add_subdirectory(envs)
add_subdirectory(tasks)
add_subdirectory(agents)
add_subdirectory(leaderboards)
add_subdirectory(cli)

if(ROLLMARK_DEVELOPER)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
  add_subdirectory(benchmarks)
endif()
