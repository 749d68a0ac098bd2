cmake_minimum_required(VERSION 3.16)
project(agent LANGUAGES C)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

add_library(agent MODULE agent.c)
set_target_properties(agent PROPERTIES OUTPUT_NAME "@NAME@" C_VISIBILITY_PRESET hidden)
target_include_directories(agent PRIVATE include)
target_compile_features(agent PRIVATE c_std_11)
# Fused multiply-adds would make results depend on the compiler.
target_compile_options(agent PRIVATE -Wall -ffp-contract=off)
