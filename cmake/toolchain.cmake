# Compiler settings. Those on rollmark_arithmetic decide the last bit of every result; see
# docs/reproducibility.md before changing them.
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux" OR NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  message(FATAL_ERROR "rollmark runs on x86-64 Linux only")
endif()

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

find_program(ROLLMARK_CCACHE ccache)
if(ROLLMARK_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER
      ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR}
      CCACHE_SLOPPINESS=pch_defines,time_macros  # For precompiled headers.
      ${ROLLMARK_CCACHE})
endif()
if(ROLLMARK_WERROR)
  list(PREPEND CMAKE_C_COMPILER_LAUNCHER ${CMAKE_CURRENT_LIST_DIR}/fail_on_warnings)
  list(PREPEND CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_CURRENT_LIST_DIR}/fail_on_warnings)
endif()

add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers
                    -fno-semantic-interposition)

if(ROLLMARK_SANITIZE)
  add_compile_options(-O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

add_library(rollmark_arithmetic INTERFACE)
target_compile_options(rollmark_arithmetic INTERFACE
                       -march=x86-64-v3 -ffp-contract=off -fno-math-errno)
target_compile_definitions(rollmark_arithmetic INTERFACE
  EIGEN_FAST_MATH=0
  EIGEN_DONT_PARALLELIZE
  EIGEN_NO_CPUID
  EIGEN_DEFAULT_L1_CACHE_SIZE=32768
  EIGEN_DEFAULT_L2_CACHE_SIZE=524288
  EIGEN_DEFAULT_L3_CACHE_SIZE=4194304)

# g++ 12.2 fuses a multiply with alternating additions and subtractions in spite of
# -ffp-contract=off. scripts/check_imports finds the files in which it does.
function(rollmark_keep_unfused file)
  rollmark_apart(${file} OPTIONS -fno-tree-vectorize)
endfunction()
