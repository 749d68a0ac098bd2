# What keeps a build short. Compiled one by one, our sources would spend most of their time on the
# same headers, and on the same instances of Eigen's, fmt's and JSON's templates. So the headers are
# precompiled, and neighbouring sources are compiled together. Neither moves a bit of a result.

# g++ would spend a tenth of its time collecting garbage, to save a sixth of its memory.
add_compile_options($<$<COMPILE_LANG_AND_ID:CXX,GNU>:$<$<BOOL:${ROLLMARK_QUICK_BUILD}>:--param=ggc-min-heapsize=1048576>>)

# rollmark_header_set(<name> HEADERS <header>... LIBRARIES <library>... [OPTIONS <option>...])
# A precompiled header serves only what is compiled as it was, so the set carries its flags.
function(rollmark_header_set name)
  cmake_parse_arguments(ARG "" "" "HEADERS;LIBRARIES;OPTIONS" ${ARGN})
  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/empty.cc CONTENT "")
  add_library(rollmark_${name}_headers OBJECT EXCLUDE_FROM_ALL ${PROJECT_BINARY_DIR}/empty.cc)
  target_include_directories(rollmark_${name}_headers PRIVATE ${ROLLMARK_INCLUDE_DIR})
  target_link_libraries(rollmark_${name}_headers PRIVATE ${ARG_LIBRARIES})
  target_compile_options(rollmark_${name}_headers PRIVATE ${ARG_OPTIONS})
  set_target_properties(rollmark_${name}_headers PROPERTIES ROLLMARK_OPTIONS "${ARG_OPTIONS}")
  if(ROLLMARK_QUICK_BUILD)
    target_precompile_headers(rollmark_${name}_headers PRIVATE ${ARG_HEADERS})
  endif()
endfunction()

set(ROLLMARK_COMMON_HEADERS
    <algorithm> <atomic> <chrono> <filesystem> <functional> <map> <memory> <mutex> <numeric>
    <optional> <set> <span> <string> <variant> <vector> <Eigen/Core> <fmt/core.h>
    [["rollmark/framework/agent.h"]] [["rollmark/framework/util/eigen_kernels.h"]])
set(ROLLMARK_COMMON_LIBRARIES rollmark_arithmetic Eigen3::Eigen fmt::fmt)
rollmark_header_set(fast HEADERS ${ROLLMARK_COMMON_HEADERS} LIBRARIES ${ROLLMARK_COMMON_LIBRARIES})
rollmark_header_set(light HEADERS ${ROLLMARK_COMMON_HEADERS} <nlohmann/json.hpp>
                    LIBRARIES ${ROLLMARK_COMMON_LIBRARIES} nlohmann_json::nlohmann_json
                    OPTIONS -Og)

if(NOT EXISTS ${PROJECT_BINARY_DIR}/first-configured)
  file(TOUCH ${PROJECT_BINARY_DIR}/first-configured)
endif()

# Makes one unit of some sources. One or two that have been edited since this build began leave it,
# so that from the second edit on, each is rebuilt alone. More are likely to come from a checkout.
function(rollmark_unit name)
  set(edited "")
  foreach(source ${ARGN})
    if(NOT ${PROJECT_BINARY_DIR}/first-configured IS_NEWER_THAN ${CMAKE_CURRENT_SOURCE_DIR}/${source})
      list(APPEND edited ${source})
    endif()
  endforeach()
  list(LENGTH edited count)
  if(count GREATER 0 AND count LESS 3)
    list(REMOVE_ITEM ARGN ${edited})
  endif()
  set_source_files_properties(${ARGN} PROPERTIES UNITY_GROUP ${name})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${ARGN})
endfunction()

# Compiles a target with a header set, and the sources of each folder as one unit. Any further argument,
# such as "dp|tabular", names folders that share one; "." is the top. Names in the unnamed namespaces
# of one unit have to differ.
function(rollmark_quick target set)
  get_target_property(options rollmark_${set}_headers ROLLMARK_OPTIONS)
  target_compile_options(${target} PRIVATE ${options})
  if(NOT ROLLMARK_QUICK_BUILD)
    return()
  endif()
  target_precompile_headers(${target} REUSE_FROM rollmark_${set}_headers)
  target_compile_options(${target} PRIVATE -fPIC  # As the set has it; a program would get -fPIE.
                         $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)  # It takes a unit's files for headers.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  set(units "")
  foreach(source ${sources})
    cmake_path(GET source PARENT_PATH folder)
    if(NOT folder)
      set(folder .)
    endif()
    foreach(group ${ARGN})
      string(REPLACE "|" ";" members ${group})
      if(folder IN_LIST members)
        set(folder ${group})
      endif()
    endforeach()
    string(MAKE_C_IDENTIFIER "${folder}" unit)
    list(APPEND unit_${unit} ${source})
    list(APPEND units ${unit})
  endforeach()
  list(REMOVE_DUPLICATES units)
  foreach(unit ${units})
    rollmark_unit(${unit} ${unit_${unit}})
  endforeach()
endfunction()

# Compiles files by themselves and from scratch, with any further options.
# rollmark_apart(<file>... [OPTIONS <option>...])
function(rollmark_apart)
  cmake_parse_arguments(ARG "" "" "OPTIONS" ${ARGN})
  set_source_files_properties(${ARG_UNPARSED_ARGUMENTS} PROPERTIES
    SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS "${ARG_OPTIONS}")
endfunction()

# Lets libFuzzer see which branches these files take.
function(rollmark_fuzzed)
  if(ROLLMARK_SANITIZE)
    rollmark_apart(${ARGN} OPTIONS -fsanitize=fuzzer-no-link)
  endif()
endfunction()
