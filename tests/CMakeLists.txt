find_package(GTest REQUIRED)
find_library(RAPIDCHECK_LIBRARY rapidcheck REQUIRED)
include(GoogleTest)

# Tests spend their time in the library, so they are compiled for a short build instead.
rollmark_header_set(test HEADERS ${ROLLMARK_COMMON_HEADERS} <gmock/gmock.h>
                    LIBRARIES ${ROLLMARK_COMMON_LIBRARIES} GTest::gmock OPTIONS -Og)

add_library(rollmark_test_support STATIC support.cc)
target_link_libraries(rollmark_test_support PUBLIC rollmark::leaderboards GTest::gmock GTest::gtest_main)
target_compile_definitions(rollmark_test_support PRIVATE ROLLMARK_TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
rollmark_quick(rollmark_test_support test)

foreach(layer framework envs tasks agents leaderboards)
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${layer}/*_test.cc)
  add_executable(${layer}_tests ${sources})
  target_link_libraries(${layer}_tests PRIVATE rollmark_test_support)
  rollmark_quick(${layer}_tests test)
  gtest_discover_tests(${layer}_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
                       PROPERTIES ENVIRONMENT RC_PARAMS=seed=1 LABELS ${layer})
endforeach()
target_link_libraries(leaderboards_tests PRIVATE ${RAPIDCHECK_LIBRARY})

# Always compiled, so that it keeps up with the loaders; scripts/fuzz runs it.
add_library(fuzz_loaders OBJECT fuzz_loaders.cc)
target_link_libraries(fuzz_loaders PUBLIC rollmark::leaderboards)
rollmark_quick(fuzz_loaders light)
if(ROLLMARK_SANITIZE)
  target_compile_definitions(envs_tests PRIVATE ROLLMARK_SANITIZE)
  add_executable(fuzz)
  target_link_libraries(fuzz PRIVATE fuzz_loaders -fsanitize=fuzzer)
endif()

# Plugins for the tests to load, and what `new agent` writes, so that the linters see it.
enable_language(C)
function(rollmark_test_plugin name source)
  add_library(${name} MODULE ${source})
  target_include_directories(${name} PRIVATE ${ROLLMARK_INCLUDE_DIR})
  target_compile_options(${name} PRIVATE -O1)
endfunction()
rollmark_test_plugin(faulty plugins/faulty.cc)
rollmark_test_plugin(with_model plugins/with_model.cc)
rollmark_test_plugin(template_c ../cli/templates/c/agent.c)
rollmark_test_plugin(template_cc ../cli/templates/c++/agent.cc)

# What users wrote against each release has to compile with today's headers.
file(GLOB releases CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/compatibility compatibility/*)
foreach(release ${releases})
  rollmark_test_plugin(plugin-${release} compatibility/${release}/plugin.cc)
  rollmark_test_plugin(plugin-c-${release} compatibility/${release}/plugin.c)
  add_executable(program-${release} compatibility/${release}/program.cc)
  target_link_libraries(program-${release} PRIVATE rollmark::rollmark)
  target_compile_options(program-${release} PRIVATE -Og)
endforeach()
rollmark_test_plugin(system-0.1 compatibility-extra/0.1/system.cc)
rollmark_test_plugin(offsets-0.1 compatibility-extra/0.1/offsets.c)
add_executable(plant-0.1 compatibility-extra/0.1/plant.cc)
target_link_libraries(plant-0.1 PRIVATE rollmark::rollmark)
target_compile_options(plant-0.1 PRIVATE -Og)

# The command line and the Python package are tested as a user meets them, and against Gymnasium
# and SciPy. The tests in system/ need a browser and a cluster; .ci/run has them.
file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} cli/test_*.py python/test_*.py)
foreach(script ${scripts})
  if(script MATCHES "^python/" AND NOT ROLLMARK_PYTHON)
    continue()
  endif()
  add_test(NAME ${script} COMMAND ${PROJECT_SOURCE_DIR}/scripts/tool pytest -q -p no:cacheprovider
                                  ${CMAKE_CURRENT_SOURCE_DIR}/${script})
  set_tests_properties(${script} PROPERTIES
    ENVIRONMENT "ROLLMARK=$<TARGET_FILE:rollmark>;PYTHONPATH=${PROJECT_BINARY_DIR}/python")
endforeach()
set_tests_properties(cli/test_pins.py PROPERTIES LABELS pins)
